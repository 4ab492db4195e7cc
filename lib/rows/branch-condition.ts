import type { Interval } from '../intervals/space';
import { inInterval } from '../queries/conditions';
import type { LockedContext } from '../queries/context';
import { integer, sql, type Sql } from '../sql';
import { loadIds } from './load-nodes';

const MAX_LISTED_IDS = 10_000;

/**
 * The condition by which a write finds a branch. Where writing to a range also locks the gaps at
 * its ends, which may reach into another forest, a branch of ordinary size is listed by id.
 */
export async function branchCondition(locked: LockedContext, branch: Interval): Promise<Sql> {
  const { bare, row } = locked.names;
  if (locked.dialect.locksGaps && locked.forest.length > 0) {
    const ids = await loadIds(
      locked,
      { where: inInterval(locked, row, branch) },
      sql`limit ${integer(MAX_LISTED_IDS)}`,
    );
    if (ids.length < MAX_LISTED_IDS) return locked.dialect.inIds(bare.id, ids);
  }
  return inInterval(locked, bare, branch);
}

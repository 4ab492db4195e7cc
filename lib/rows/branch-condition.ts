import type { Interval } from '../intervals/space';
import { inInterval } from '../queries/conditions';
import type { Locked } from '../queries/context';
import { integer, sql, type Sql } from '../sql';
import { loadIds } from './load-nodes';

const MOST_IDS = 10_000;

/**
 * The condition by which a write finds a branch. Where writing to a range also locks the gaps at
 * its ends, which may reach into another forest, a branch of ordinary size is listed by id.
 */
export async function branchRows(locked: Locked, branch: Interval): Promise<Sql> {
  const { bare, row } = locked.names;
  if (locked.dialect.locksGaps && locked.forest.length > 0) {
    const ids = await loadIds(
      locked,
      { where: inInterval(locked, row, branch) },
      sql`limit ${integer(MOST_IDS)}`,
    );
    if (ids.length < MOST_IDS) return locked.dialect.inIds(bare.id, ids);
  }
  return inInterval(locked, bare, branch);
}

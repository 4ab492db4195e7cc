import type { Interval } from '../intervals/space';
import { boundValues, inInterval, withinBounds, type BoundsInSql } from '../queries/conditions';
import type { LockedContext } from '../queries/context';
import { integer, sql, type Sql } from '../sql';
import { loadIds } from './load-nodes';

const MAX_LISTED_IDS = 10_000;

/**
 * Writing to a range may also lock the gaps at its ends, which can reach into another forest. There,
 * this gives the condition that lists a branch of ordinary size by id.
 */
export async function listedBranch(
  locked: LockedContext,
  bounds: BoundsInSql,
): Promise<Sql | undefined> {
  const { dialect, forest, names } = locked;
  if (!dialect.locksGaps || forest.length === 0) return undefined;
  const ids = await loadIds(
    locked,
    { where: withinBounds(names.row, bounds) },
    sql`limit ${integer(MAX_LISTED_IDS)}`,
  );
  return ids.length < MAX_LISTED_IDS ? dialect.inIds(names.bare.id, ids) : undefined;
}

/** The condition by which a write finds a branch. */
export async function branchCondition(locked: LockedContext, branch: Interval): Promise<Sql> {
  return (
    (await listedBranch(locked, boundValues(locked, branch))) ??
    inInterval(locked, locked.names.bare, branch)
  );
}

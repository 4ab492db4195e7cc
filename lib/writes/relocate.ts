import { boundAt, type Gap } from '../core/intervals/placement';
import type { Interval } from '../core/intervals/space';
import { shrinking, transformed, translation, type Transform } from '../core/intervals/transform';
import type { AnyRow } from '../core/types';
import { hasBounds, inInterval } from '../queries/conditions';
import { lockingClause, rowsOf } from '../queries/forest';
import { linkAssignments, moveAssignments, type LinkChanges } from '../queries/move-branch';
import { boundOrder } from '../queries/ordering';
import { together } from '../sql/run';
import { all, ALWAYS, join, sql, type Sql } from '../sql/sql';
import { rewriteRows } from '../store/batches';
import { auditBranch, branchCondition, measureBounds, readBranches } from '../store/branches';
import { loadRow } from '../store/load';
import { readSoundOutline } from '../store/read-outline';
import type { StoredNode } from '../store/stored-node';
import { tryWriting } from '../store/try-writing';
import { writeOutline } from '../store/write-outline';
import { updateUnchecked } from '../store/write-rows';
import type { LockedContext } from '../table/context';
import { scopeKey } from '../table/scope';
import { hasPlace, type Place } from './new-rows';
import { allocate } from './respace';

interface RelocateOptions {
  /** Leaves the top node's parent and depth alone: they have been written already, or are to be kept. */
  topParentAndDepth?: 'written' | 'kept';
  /** Starts further statements, which share a round trip with the UPDATE and come before its check. */
  alongside?: () => Promise<unknown>;
}

/** Where a branch was written to. `isWhole` is a condition that holds if no row has stayed behind. */
interface Arrival {
  bounds: Interval;
  isWhole: Sql;
}

/** Writes a branch into a gap, and checks that all of it has arrived. Gives its top row and new bounds. */
export async function relocate(
  source: LockedContext,
  destination: LockedContext,
  branch: StoredNode,
  { gap, place }: { gap: Gap; place: Place },
  { topParentAndDepth, alongside }: RelocateOptions,
): Promise<{ row: AnyRow; bounds: Interval }> {
  const { parent, depth, forest } = place;
  const hasItsLinks = parent === branch.parent && depth === branch.depth;
  const changes: LinkChanges = {
    id: branch.id,
    parent: topParentAndDepth || hasItsLinks ? undefined : parent,
    depthChange: depth - branch.depth,
    forest: scopeKey(forest) === scopeKey(branch.forest) ? undefined : forest,
  };
  const check = async ({
    bounds,
    isWhole,
  }: Arrival): Promise<{ row: AnyRow; bounds: Interval }> => {
    const isInPlace =
      topParentAndDepth === 'kept'
        ? hasBounds(source, bounds)
        : hasPlace(source, { ...bounds, parent, depth });
    const expected = {
      where: all(isInPlace, isWhole),
      task: `move node ${branch.id} with its branch`,
    };
    const [, row] = await together([alongside?.(), loadRow(destination, branch.id, expected)]);
    return { row, bounds };
  };

  if (destination === source) return writeBranch(source, source, branch, gap, changes, check);
  // Here the check comes last, since the parent ids may be written only after the bounds.
  let arrival: Arrival = { bounds: branch, isWhole: ALWAYS };
  await changeScope(source, destination, branch, async () => {
    arrival = await writeBranch(source, destination, branch, gap, changes, (each) =>
      Promise.resolve(each),
    );
  });
  return check(arrival);
}

/**
 * Translates the branch, or shrinks it to fit, in one UPDATE. If it cannot shrink enough, it gets
 * new bounds row by row. `onArrival` is started at once, so that its statements travel with the UPDATE.
 */
async function writeBranch<Result>(
  source: LockedContext,
  destination: LockedContext,
  branch: StoredNode,
  gap: Gap,
  changes: LinkChanges,
  onArrival: (arrival: Arrival) => Promise<Result>,
): Promise<Result> {
  const [transform, rows] = await together([
    translation(branch, gap) ?? shrinkToFit(source, branch, gap),
    branchCondition(source, branch),
  ]);
  if (transform) {
    const [, result] = await together([
      updateUnchecked(source, rows, moveAssignments(source, transform, changes)),
      onArrival({ bounds: transformed(branch, transform), isWhole: isVacated(source, branch) }),
    ]);
    return result;
  }

  const outline = await readSoundOutline(source, inInterval(source, source.names.row, branch));
  const leaving = destination === source ? branch : undefined;
  const count = 2 * outline.ids.length;
  const spread = await allocate(destination, gap, count, leaving);
  await writeOutline(source, outline, spread, {
    also: linkAssignments(source, changes),
    arrivesIn: destination.forest,
  });
  return onArrival({
    bounds: { lft: spread.first, rgt: boundAt(spread, count - 1) },
    isWhole: ALWAYS,
  });
}

async function shrinkToFit(
  source: LockedContext,
  branch: Interval,
  gap: Gap,
): Promise<Transform | undefined> {
  const { smallestGap } = await measureBounds(source, inInterval(source, source.names.row, branch));
  return smallestGap?.gt(0) ? shrinking(branch, smallestGap, gap, source.config.bias) : undefined;
}

/** One index probe shows whether a row has stayed behind, where a count would read the branch. */
function isVacated(source: LockedContext, branch: Interval): Sql {
  const { other } = source.names;
  return sql`(select 1 from ${rowsOf(source, other, undefined, inInterval(source, other, branch))}
    order by ${join(boundOrder(source, other, other.lft, false))} limit 1${lockingClause(source)}) is null`;
}

/**
 * A foreign key on the scope and the parent id refuses a change of scope, if it is checked row by
 * row. The branch then moves without its parent ids, and gets them back on arrival.
 */
async function changeScope(
  source: LockedContext,
  destination: LockedContext,
  branch: StoredNode,
  write: () => Promise<void>,
): Promise<void> {
  const size = await auditBranch(source, branch);
  const { links, names } = source;
  if (!links || size === 1) return write();
  if (await tryWriting(source, ['foreign-key'], write)) return;

  const { ids, parents } = await readBranches(source, {
    where: inInterval(source, names.row, branch),
  });
  const setParents = (
    context: LockedContext,
    parentOf: (at: number) => string | null,
  ): Promise<void> =>
    rewriteRows(context, {
      columns: [links.parent],
      rows: ids.map((id, at) => [id, parentOf(at)]).slice(1),
    });
  await setParents(source, () => null);
  await write();
  await setParents(destination, (at) => ids[parents[at]]);
}

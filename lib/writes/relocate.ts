import { boundAt, type Gap } from '../core/intervals/placement';
import type { Interval } from '../core/intervals/space';
import { shrinking, transformed, translation, type Transform } from '../core/intervals/transform';
import type { AnyRow } from '../core/types';
import { all, ALWAYS, join, sql, type Sql } from '../db/sql';
import { hasBounds, inInterval } from '../queries/conditions';
import { lockingClause, rowsOf } from '../queries/forest';
import { linkAssignments, moveAssignments, type LinkChanges } from '../queries/move-branch';
import { boundOrder } from '../queries/ordering';
import { rewriteRows } from '../store/batches';
import { auditBranch, branchCondition, measureBounds, readBranches } from '../store/branches';
import { loadRow } from '../store/load';
import { readSoundOutline } from '../store/read-outline';
import type { StoredNode } from '../store/stored-node';
import { tryInSavepoint } from '../store/try-writing';
import { writeOutline } from '../store/write-outline';
import { updateUnchecked } from '../store/write-rows';
import type { LockedContext } from '../table/context';
import { scopeKey } from '../table/scope';
import { hasPlace, type ParentLink } from './new-rows';
import { allocate } from './respace';

/** Where a branch was written to. `isWhole` is a condition that holds if no row has stayed behind. */
interface Arrival {
  bounds: Interval;
  isWhole: Sql;
}

/**
 * Writes a branch into a gap, and checks that all of it has arrived. Gives its top row and new bounds.
 * `topParentAndDepth` leaves those two alone: they have been written already, or are to be kept.
 */
export async function relocate(
  source: LockedContext,
  destination: LockedContext,
  branch: StoredNode,
  { gap, place }: { gap: Gap; place: ParentLink },
  topParentAndDepth?: 'written' | 'kept',
): Promise<{ row: AnyRow; bounds: Interval }> {
  const { parent, depth, forest } = place;
  const keepsParentAndDepth = parent === branch.parent && depth === branch.depth;
  const changes: LinkChanges = {
    id: branch.id,
    parent: topParentAndDepth || keepsParentAndDepth ? undefined : parent,
    depthChange: depth - branch.depth,
    forest: scopeKey(forest) === scopeKey(branch.forest) ? undefined : forest,
  };
  const write = (): Promise<Arrival> => writeBranch(source, destination, branch, gap, changes);
  const { bounds, isWhole } = await (destination === source
    ? write()
    : changeScope(source, destination, branch, write));
  const isInPlace =
    topParentAndDepth === 'kept'
      ? hasBounds(source, bounds)
      : hasPlace(source, { ...bounds, parent, depth });
  const task = `move node ${branch.id} with its branch`;
  const row = await loadRow(destination, branch.id, { where: all(isInPlace, isWhole), task });
  return { row, bounds };
}

/**
 * Translates the branch, or shrinks it to fit, in one UPDATE. If it cannot shrink enough, it gets
 * new bounds row by row.
 */
async function writeBranch(
  source: LockedContext,
  destination: LockedContext,
  branch: StoredNode,
  gap: Gap,
  changes: LinkChanges,
): Promise<Arrival> {
  const transform = translation(branch, gap) ?? (await shrinkToFit(source, branch, gap));
  if (transform) {
    const rows = await branchCondition(source, branch);
    await updateUnchecked(source, rows, moveAssignments(source, transform, changes));
    return { bounds: transformed(branch, transform), isWhole: isVacated(source, branch) };
  }

  const outline = await readSoundOutline(
    source,
    inInterval(source, source.names.qualified, branch),
  );
  const leaving = destination === source ? branch : undefined;
  const count = 2 * outline.ids.length;
  const spread = await allocate(destination, gap, count, leaving);
  await writeOutline(source, outline, spread, {
    also: linkAssignments(source, changes),
    arrivesIn: destination.forest,
  });
  return { bounds: { lft: spread.first, rgt: boundAt(spread, count - 1) }, isWhole: ALWAYS };
}

async function shrinkToFit(
  source: LockedContext,
  branch: Interval,
  gap: Gap,
): Promise<Transform | undefined> {
  const { smallestGap } = await measureBounds(
    source,
    inInterval(source, source.names.qualified, branch),
  );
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
  write: () => Promise<Arrival>,
): Promise<Arrival> {
  const size = await auditBranch(source, branch);
  const { adjacencyColumns, names } = source;
  if (!adjacencyColumns || size === 1) return write();
  const whole = await tryInSavepoint(source, ['foreign-key'], write);
  if (whole) return whole.result;

  const { ids, parents } = await readBranches(source, {
    where: inInterval(source, names.qualified, branch),
  });
  const setParents = (
    context: LockedContext,
    parentOf: (at: number) => string | null,
  ): Promise<void> =>
    rewriteRows(context, {
      columns: [adjacencyColumns.parent],
      rows: ids.map((id, at) => [id, parentOf(at)]).slice(1),
    });
  await setParents(source, () => null);
  const arrival = await write();
  await setParents(destination, (at) => ids[parents[at]]);
  return arrival;
}

import { rewriteRows } from '../bulk/batches';
import { measureBounds } from '../bulk/measure';
import { readSoundOutline } from '../bulk/read-outline';
import { writeOutline } from '../bulk/write-outline';
import { scopeKey } from '../input/scope';
import { boundAt } from '../intervals/placement';
import type { Interval } from '../intervals/space';
import { shrinking, transformed, translation, type Transform } from '../intervals/transform';
import { tryWriting } from '../locking/try-writing';
import { hasBounds, inInterval } from '../queries/conditions';
import type { LockedContext } from '../queries/context';
import { lockingClause, rowsOf } from '../queries/forest';
import { linkAssignments, moveAssignments, type LinkChanges } from '../queries/move-branch';
import { boundOrder } from '../queries/ordering';
import { structureOf } from '../queries/structure-of';
import { auditBranch } from '../rows/audit-branch';
import { branchCondition } from '../rows/branch-condition';
import type { StoredNode } from '../rows/stored-node';
import { updateUnchecked } from '../rows/write-rows';
import { all, ALWAYS, join, sql, together, type Sql } from '../sql';
import type { MovePlan } from './move-plan';
import { hasPlace, placementIn } from './new-row';
import { allocate } from './respace';

/**
 * Writes a planned move, together with `check`. That gets the condition, on `names.bare`, which the
 * top node's row meets only if the whole branch has arrived. With `keepsTopLinks`, the parent and
 * depth of that row are the caller's to write.
 */
export async function relocate<Result>(
  source: LockedContext,
  destination: LockedContext,
  plan: MovePlan,
  keepsTopLinks: boolean,
  check: (hasArrived: Sql) => Promise<Result>,
): Promise<Result> {
  const { branch } = plan;
  const { parent, depth, forest } = placementIn(plan, destination.forest);
  const hasItsLinks = parent === branch.parent && depth === branch.depth;
  const changes: LinkChanges = {
    id: branch.id,
    parent: keepsTopLinks || hasItsLinks ? undefined : parent,
    depthChange: depth - branch.depth,
    forest: scopeKey(forest) === scopeKey(branch.forest) ? undefined : forest,
  };
  const checkArrival = ({ bounds, isWhole }: Arrival): Promise<Result> =>
    check(
      all(
        keepsTopLinks ? hasBounds(source, bounds) : hasPlace(source, { ...bounds, parent, depth }),
        isWhole,
      ),
    );

  if (destination === source) return writeBranch(source, destination, plan, changes, checkArrival);
  let arrival: Arrival = { bounds: branch, isWhole: ALWAYS };
  await changeScope(source, destination, branch, async () => {
    arrival = await writeBranch(source, destination, plan, changes, (each) =>
      Promise.resolve(each),
    );
  });
  return checkArrival(arrival);
}

interface Arrival {
  bounds: Interval;
  isWhole: Sql;
}

/** In one UPDATE of the branch if it can be made to fit, else row by row. */
async function writeBranch<Result>(
  source: LockedContext,
  destination: LockedContext,
  plan: MovePlan,
  changes: LinkChanges,
  check: (arrival: Arrival) => Promise<Result>,
): Promise<Result> {
  const { branch, gap } = plan;
  const [transform, rows] = await together([
    translation(branch, gap) ?? shrinkToFit(source, plan),
    branchCondition(source, branch),
  ]);
  if (transform) {
    const [, result] = await together([
      updateUnchecked(source, rows, moveAssignments(source, transform, changes)),
      check({ bounds: transformed(branch, transform), isWhole: isVacated(source, branch) }),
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
  return check({ bounds: { lft: spread.first, rgt: boundAt(spread, count - 1) }, isWhole: ALWAYS });
}

/** One index probe shows whether a row has stayed behind, where a count would read the branch. */
function isVacated(source: LockedContext, branch: Interval): Sql {
  const { other } = source.names;
  return sql`(select 1 from ${rowsOf(source, other, undefined, inInterval(source, other, branch))}
    order by ${join(boundOrder(source, other, other.lft, false))} limit 1${lockingClause(source)}) is null`;
}

/**
 * A foreign key on the scope and the parent id objects to a branch that changes scope, if it is
 * checked row by row. The branch then goes without its parent ids, and gets them back on arrival.
 */
async function changeScope(
  source: LockedContext,
  destination: LockedContext,
  branch: StoredNode,
  write: () => Promise<void>,
): Promise<void> {
  const size = await auditBranch(source, branch);
  const links = structureOf(source).links(source);
  if (!links || size === 1) return write();
  if (await tryWriting(source, ['foreign-key'], write)) return;

  const { ids, parents } = await readSoundOutline(
    source,
    inInterval(source, source.names.row, branch),
  );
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

async function shrinkToFit(
  source: LockedContext,
  { branch, gap }: MovePlan,
): Promise<Transform | undefined> {
  const smallestGap = (
    await measureBounds(source, inInterval(source, source.names.row, branch))
  ).smallestGap();
  return smallestGap?.gt(0) ? shrinking(branch, smallestGap, gap, source.config.bias) : undefined;
}

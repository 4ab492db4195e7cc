import { measureBounds } from '../bulk/measure';
import { readSoundOutline } from '../bulk/read-outline';
import { writeOutline } from '../bulk/write-outline';
import { scopeKey } from '../input/scope';
import { shrinking, translation, type Transform } from '../intervals/transform';
import { inInterval } from '../queries/conditions';
import type { LockedContext } from '../queries/context';
import { linkAssignments, moveAssignments, type LinkChanges } from '../queries/move-branch';
import { auditBranch } from '../rows/audit-branch';
import { branchCondition } from '../rows/branch-condition';
import { updateWhere } from '../rows/write-rows';
import type { MovePlan } from './move-plan';
import { placementIn } from './new-row';
import { allocate } from './respace';

/** Writes a planned move: in one UPDATE of the branch if it can be made to fit, else row by row. */
export async function relocate(
  source: LockedContext,
  destination: LockedContext,
  plan: MovePlan,
): Promise<void> {
  const { branch, gap } = plan;
  if (destination !== source) await auditBranch(source, branch);
  const { parent, depth, forest } = placementIn(plan, destination.forest);
  const changes: LinkChanges = {
    id: branch.id,
    parent,
    depthChange: depth - branch.depth,
    forest: scopeKey(forest) === scopeKey(branch.forest) ? undefined : forest,
  };

  const transform = translation(branch, gap) ?? (await shrinkToFit(source, plan));
  if (transform) {
    return updateWhere(
      source,
      await branchCondition(source, branch),
      moveAssignments(source, transform, changes),
    );
  }

  const outline = await readSoundOutline(source, inInterval(source, source.names.row, branch));
  const leaving = destination === source ? branch : undefined;
  const spread = await allocate(destination, gap, 2 * outline.ids.length, leaving);
  await writeOutline(source, outline, spread, linkAssignments(source, changes));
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

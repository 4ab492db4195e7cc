import { measure } from '../bulk/measure';
import { readSoundOutline } from '../bulk/read-outline';
import { writeOutline } from '../bulk/write-outline';
import { forestKey } from '../input/scope';
import { shrinking, translation, type Transform } from '../intervals/transform';
import { inInterval } from '../queries/conditions';
import type { Locked } from '../queries/context';
import { moveValues, relinkValues, type Relink } from '../queries/move-branch';
import { auditBranch } from '../rows/audit-branch';
import { branchRows } from '../rows/branch-condition';
import { updateWhere } from '../rows/write-rows';
import type { MovePlan } from './move-plan';
import { placingIn } from './new-row';
import { allocate } from './respace';

/** Writes a planned move: in one UPDATE of the branch if it can be made to fit, else row by row. */
export async function relocate(source: Locked, destination: Locked, plan: MovePlan): Promise<void> {
  const { branch, gap } = plan;
  if (destination !== source) await auditBranch(source, branch);
  const { parent, depth, forest } = placingIn(plan, destination.forest);
  const relink: Relink = {
    id: branch.id,
    parent,
    depthChange: depth - branch.depth,
    forest: forestKey(forest) === forestKey(branch.forest) ? undefined : forest,
  };

  const transform = translation(branch, gap) ?? (await shrinkToFit(source, plan));
  if (transform) {
    return updateWhere(
      source,
      await branchRows(source, branch),
      moveValues(source, transform, relink),
    );
  }

  const outline = await readSoundOutline(source, inInterval(source, source.names.row, branch));
  const leaving = destination === source ? branch : undefined;
  const spread = await allocate(destination, gap, 2 * outline.ids.length, leaving);
  await writeOutline(source, outline, spread, relinkValues(source, relink));
}

async function shrinkToFit(
  source: Locked,
  { branch, gap }: MovePlan,
): Promise<Transform | undefined> {
  const smallestGap = (
    await measure(source, inInterval(source, source.names.row, branch))
  ).smallestGap();
  return smallestGap?.gt(0) ? shrinking(branch, smallestGap, gap, source.config.bias) : undefined;
}

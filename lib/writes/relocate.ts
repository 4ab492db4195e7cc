import { corruptTree } from '../errors';
import { forestKey } from '../input/scope';
import { shrinking, translation, type Transform } from '../intervals/transform';
import { inInterval } from '../queries/conditions';
import { moveValues, relinkValues, type Relink } from '../queries/move-branch';
import { structureOf } from '../queries/structure';
import { measure } from '../store/measure';
import type { MovePlan } from '../store/move-plan';
import type { StoredNode } from '../store/nodes';
import { readSoundOutline } from '../store/read-outline';
import { updateWhere } from '../store/rows';
import { readTree } from '../store/statements';
import { writeOutline } from '../store/write-outline';
import { branchRows } from './branch-rows';
import type { Locked } from './lock';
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

/** The size of a branch, which must be sound before anything is done that a rebuild cannot undo. */
export async function auditBranch(locked: Locked, branch: StoredNode): Promise<number> {
  const [{ size, faults }] = await readTree<Record<string, unknown>>(
    locked,
    structureOf(locked).audit(locked, branch),
  );
  if (Number(faults) === 0) return Number(size);
  throw corruptTree(
    `The bounds of node ${branch.id} in "${locked.config.table}" do not match its branch`,
  );
}

import { equalsOrIsNull } from '../dialects/common';
import type { Target } from '../input/position';
import type { LockedContext } from '../queries/context';
import { narrow, selectNode } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { loadRow, loadWrittenRow } from '../rows/caller-rows';
import { hasCounterOrTouch, updateCounterAndTouch } from '../rows/counters-and-touch';
import { parentIdOf } from '../rows/load-nodes';
import { countsAsChild } from '../rows/stored-node';
import { updateNode, type Assignments } from '../rows/write-rows';
import { all, ALWAYS, integer, sql, together } from '../sql';
import type { AnyRow } from '../types';
import { hasMoveHooks, withMoveHooks, type MoveOrigin } from './move-hooks';
import { planMove, type MovePlan } from './move-plan';
import { placementIn } from './new-row';
import { relocate } from './relocate';

export interface MoveDetails {
  /** Other values of the node. They are written in one step with its new parent. */
  changes?: Assignments;
  /** What hooks are to be told, if this write has already taken the node from its place. */
  origin?: MoveOrigin;
}

/** `isInPlace` is false if `aroundMove` has kept the node from moving. */
export async function moveLocked(
  source: LockedContext,
  destination: LockedContext,
  id: string,
  target: Target,
  { changes = [], origin }: MoveDetails = {},
): Promise<{ row: AnyRow; isInPlace: boolean }> {
  let moved = undefined as AnyRow | undefined;
  const perform = async (): Promise<void> => {
    const plan = await planMove(source, destination, id, target);
    if (!plan.stays) moved = await performMove(source, destination, plan, changes);
  };
  const hooked = hasMoveHooks(source);
  let isInPlace = true;
  if (hooked) isInPlace = await withMoveHooks({ source, destination, id, target, origin }, perform);
  else await perform();
  if (moved) return { row: hooked ? await loadRow(destination, id) : moved, isInPlace };
  await updateNode(source, id, changes);
  return { row: await loadRow(source, id), isInPlace };
}

async function performMove(
  source: LockedContext,
  destination: LockedContext,
  plan: MovePlan,
  changes: Assignments,
): Promise<AnyRow> {
  const { branch } = plan;
  const from = hasCounterOrTouch(source) ? await parentIdOf(source, branch) : null;
  const { parent: to, depth } = placementIn(plan, destination.forest);
  const links = changes.length > 0 ? structureOf(source).links(source) : undefined;
  if (links) {
    await updateNode(source, branch.id, [
      ...changes,
      [links.parent, sql`${to}`],
      [links.depth, integer(depth)],
    ]);
  } else await updateNode(source, branch.id, changes);
  const changesParent = from !== to || source !== destination;
  const count = changesParent ? countsAsChild(branch) : 0;
  return relocate(source, destination, plan, links !== undefined, async (hasArrived) => {
    const hasParent = links ? equalsOrIsNull(source.names.bare.parent, to) : ALWAYS;
    const arrived = narrow(selectNode(destination, { id: branch.id }), all(hasArrived, hasParent));
    const [, , row] = await together([
      changesParent && updateCounterAndTouch(source, from, -count),
      updateCounterAndTouch(destination, to, count),
      loadWrittenRow(destination, arrived, `move node ${branch.id} with its branch`),
    ]);
    return row;
  });
}

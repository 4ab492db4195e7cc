import { equalsOrIsNull } from '../dialects/common';
import type { Target } from '../input/position';
import type { LockedContext } from '../queries/context';
import { narrow, selectNode } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { loadRow, loadWrittenRow, parentRow } from '../rows/caller-rows';
import { hasCounterOrTouch, updateCounterAndTouch } from '../rows/counters-and-touch';
import { parentIdOf } from '../rows/load-nodes';
import { updateNode, type Assignments } from '../rows/write-rows';
import { all, ALWAYS, integer, sql } from '../sql';
import type { AnyRow, MoveEvent } from '../types';
import { planMove, type MovePlan } from './move-plan';
import { placementIn } from './new-row';
import { relocate } from './relocate';

/** `changes` are other values of the node. They are written in one step with its new parent. */
export async function moveLocked(
  source: LockedContext,
  destination: LockedContext,
  id: string,
  target: Target,
  changes: Assignments = [],
): Promise<AnyRow> {
  let moved = undefined as AnyRow | undefined;
  const perform = async (): Promise<void> => {
    const plan = await planMove(source, destination, id, target);
    if (!plan.stays) moved = await performMove(source, destination, plan, changes);
  };
  const hooked = hasMoveHooks(source);
  await (hooked ? withMoveHooks(source, destination, id, target, perform) : perform());
  if (moved) return hooked ? loadRow(destination, id) : moved;
  await updateNode(source, id, changes);
  return loadRow(source, id);
}

export function hasMoveHooks({ config }: LockedContext): boolean {
  return Object.keys(config.hooks).some((name) => name !== 'onRespace');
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
  }
  const hasArrived = all(
    await relocate(source, destination, plan, links !== undefined),
    links ? equalsOrIsNull(source.names.bare.parent, to) : ALWAYS,
  );

  const changesParent = from !== to || source !== destination;
  if (changesParent) await updateCounterAndTouch(source, from, -1);
  await updateCounterAndTouch(destination, to, changesParent ? 1 : 0);
  const arrived = narrow(selectNode(destination, { id: branch.id }), hasArrived);
  return loadWrittenRow(destination, arrived, `move node ${branch.id} with its branch`);
}

/** `perform` plans the move anew, since a hook may have written to the tree. */
async function withMoveHooks(
  source: LockedContext,
  destination: LockedContext,
  id: string,
  target: Target,
  perform: () => Promise<void>,
): Promise<void> {
  const { hooks } = source.config;
  const trx = source.knex;
  const plan = await planMove(source, destination, id, target);
  if (plan.stays) return;
  const from = await parentIdOf(source, plan.branch);
  const to = plan.parent?.id ?? null;
  const changesParent = from !== to || source !== destination;
  const describeMove = async (holder: LockedContext): Promise<MoveEvent> => ({
    node: await loadRow(holder, id),
    from: await parentRow(source, from),
    to: await parentRow(destination, to),
    trx,
  });

  const before = await describeMove(source);
  await hooks.beforeMove?.(before);
  if (changesParent) {
    await hooks.beforeRemove?.({ node: before.node, parent: before.from, trx });
    await hooks.beforeAdd?.({ node: before.node, parent: before.to, trx });
  }

  let moving = hooks.aroundMove ? undefined : perform();
  try {
    await hooks.aroundMove?.(before, () => {
      moving ??= perform();
      moving.catch(() => undefined);
      return moving;
    });
  } finally {
    // A hook that throws must not leave the move running while the write is undone.
    await moving?.catch(() => undefined);
  }
  if (!moving) return;
  // Awaited here as well: the hook may not have, or may have caught its failure.
  await moving;

  const after = await describeMove(destination);
  if (changesParent) {
    await hooks.afterRemove?.({ node: after.node, parent: after.from, trx });
    await hooks.afterAdd?.({ node: after.node, parent: after.to, trx });
  }
  await hooks.afterMove?.(after);
}

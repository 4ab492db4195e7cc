import type { Target } from '../input/position';
import type { LockedContext } from '../queries/context';
import { loadRow, parentRow } from '../rows/caller-rows';
import { hasCounterOrTouch, updateCounterAndTouch } from '../rows/counters-and-touch';
import { parentIdOf } from '../rows/load-nodes';
import type { AnyRow, MoveEvent } from '../types';
import { planMove } from './move-plan';
import { relocate } from './relocate';

export async function moveLocked(
  source: LockedContext,
  destination: LockedContext,
  id: string,
  target: Target,
): Promise<AnyRow> {
  let holder = source;
  const perform = async (): Promise<void> => {
    const plan = await planMove(source, destination, id, target);
    if (plan.stays) return;
    const from = hasCounterOrTouch(source) ? await parentIdOf(source, plan.branch) : null;
    const to = plan.parent?.id ?? null;
    await relocate(source, destination, plan);
    holder = destination;
    const changesParent = from !== to || source !== destination;
    if (changesParent) await updateCounterAndTouch(source, from, -1);
    await updateCounterAndTouch(destination, to, changesParent ? 1 : 0);
  };
  const hooked = Object.keys(source.config.hooks).some((name) => name !== 'onRespace');
  await (hooked ? withMoveHooks(source, destination, id, target, perform) : perform());
  return loadRow(holder, id);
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

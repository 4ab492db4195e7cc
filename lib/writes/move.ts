import { NestedSetError } from '../errors';
import { nodeId } from '../input/node';
import { show } from '../input/options';
import { parseMove, type Target } from '../input/position';
import { besideNode } from '../queries/reads';
import { join, sql } from '../sql';
import { isSameForest } from '../store/lock-table';
import { planMove } from '../store/move-plan';
import { forestOf, loadNodes, parentIdOf } from '../store/nodes';
import { loadRow, parentRow } from '../store/rows';
import type { Tree } from '../tree';
import type { AnyRow, MoveEvent, MoveOptions } from '../types';
import { withForestLock, withForestLocks, type Locked } from './lock';
import { relocate } from './relocate';
import { childrenChanged, hasUpkeep } from './upkeep';

export async function moveNode(
  tree: Tree,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): Promise<AnyRow> {
  const { idColumn } = tree.config;
  const { id, target, allowScopeChange } = parseMove('move', idColumn, node, position, options);
  return withMoveLocks(tree, id, target, allowScopeChange, (source, destination) =>
    moveLocked(source, destination, id, target),
  );
}

/** Swaps a node with the sibling on one side. With none there, it stays. */
export async function stepNode(
  tree: Tree,
  node: unknown,
  side: 'before' | 'after',
): Promise<AnyRow> {
  const id = nodeId(node, tree.config.idColumn);
  return withForestLock(
    tree,
    (seen) => forestOf(seen, id),
    async (locked) => {
      const row = await loadRow(locked, id);
      const { selection, order } = besideNode(locked, id, side);
      const sibling = (await loadNodes(locked, selection, sql`order by ${join(order)} limit 1`)).at(
        0,
      );
      return sibling ? moveLocked(locked, locked, id, { kind: side, anchor: sibling.id }) : row;
    },
  );
}

/** Locks the forests of a node and of its target. Where they are one, `write` gets it twice. */
export function withMoveLocks<Result>(
  tree: Tree,
  id: string,
  target: Target | undefined,
  allowScopeChange: boolean,
  write: (source: Locked, destination: Locked) => Promise<Result>,
): Promise<Result> {
  const anchor = target?.anchor ?? null;
  return withForestLocks(
    tree,
    async (seen) => [
      await forestOf(seen, id),
      ...(anchor === null ? [] : [await forestOf(seen, anchor)]),
    ],
    async ([source, destination = source]) => {
      if (await isSameForest(source, source.forest, destination.forest)) {
        return write(source, source);
      }
      if (allowScopeChange) return write(source, destination);
      throw new NestedSetError(
        'SCOPE_MISMATCH',
        `Node ${id} is in the scope ${show(source.forest)} and node ${anchor} in ${show(destination.forest)}. ` +
          'To move between scopes, call move with { allowScopeChange: true }.',
      );
    },
  );
}

export async function moveLocked(
  source: Locked,
  destination: Locked,
  id: string,
  target: Target,
): Promise<AnyRow> {
  let holder = source;
  const perform = async (): Promise<void> => {
    const plan = await planMove(source, destination, id, target);
    if (plan.stays) return;
    const from = hasUpkeep(source) ? await parentIdOf(source, plan.branch) : null;
    const to = plan.parent?.id ?? null;
    await relocate(source, destination, plan);
    holder = destination;
    if (from !== to) await childrenChanged(source, from, -1);
    await childrenChanged(destination, to, from === to ? 0 : 1);
  };
  const hooked = Object.keys(source.config.hooks).some((name) => name !== 'onRespace');
  await (hooked ? withMoveHooks(source, destination, id, target, perform) : perform());
  return loadRow(holder, id);
}

/** `perform` plans the move anew, since a hook may have written to the tree. */
async function withMoveHooks(
  source: Locked,
  destination: Locked,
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
  const changesParent = from !== to;
  const describe = async (holder: Locked): Promise<MoveEvent> => ({
    node: await loadRow(holder, id),
    from: await parentRow(source, from),
    to: await parentRow(destination, to),
    trx,
  });

  const before = await describe(source);
  await hooks.beforeMove?.(before);
  if (changesParent) {
    await hooks.beforeRemove?.({ node: before.node, parent: before.from, trx });
    await hooks.beforeAdd?.({ node: before.node, parent: before.to, trx });
  }

  let moving = hooks.aroundMove ? undefined : perform();
  await hooks.aroundMove?.(before, () => {
    moving ??= perform();
    moving.catch(() => undefined);
    return moving;
  });
  if (!moving) return;
  // Awaited here as well: the hook may not have, or may have caught its failure.
  await moving;

  const after = await describe(destination);
  if (changesParent) {
    await hooks.afterRemove?.({ node: after.node, parent: after.from, trx });
    await hooks.afterAdd?.({ node: after.node, parent: after.to, trx });
  }
  await hooks.afterMove?.(after);
}

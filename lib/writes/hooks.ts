import type { AnyRow, MoveEvent } from '../core/types';
import { loadNode, loadRow, parentIdOf } from '../store/load';
import type { StoredNode } from '../store/stored-node';
import type { ForestContext, LockedContext } from '../table/context';

type ChildHook = 'beforeAdd' | 'afterAdd' | 'beforeRemove' | 'afterRemove';

/** A parent as hooks get it: null for the virtual root. */
export function parentRow(
  context: ForestContext,
  id: string | null | undefined,
): Promise<AnyRow | null> {
  return id === null || id === undefined ? Promise.resolve(null) : loadRow(context, id);
}

/**
 * Runs a hook on each of some nodes, which are ids in the forest of `source`, or rows or values as
 * they are. Gives false if there is no such hook. Otherwise the hook may have written to the tree,
 * so what was read before is out of date.
 */
export async function runHook(
  locked: LockedContext,
  name: ChildHook,
  nodes: readonly (string | AnyRow)[],
  parentId: string | null | undefined,
  source: LockedContext = locked,
): Promise<boolean> {
  const { hooks } = locked.config;
  if (!hooks[name]) return false;
  for (const given of nodes) {
    const node = typeof given === 'string' ? await loadRow(source, given) : given;
    await hooks[name]({ node, parent: await parentRow(locked, parentId), trx: locked.knex });
  }
  return true;
}

/** Runs the hooks around `leave`, by which a node leaves its parent. */
export async function withRemoveHooks(
  locked: LockedContext,
  id: string,
  leave: () => Promise<number>,
): Promise<number> {
  const { hooks } = locked.config;
  if (!hooks.beforeRemove && !hooks.afterRemove) return leave();
  const parent = await parentIdOf(locked, await loadNode(locked, id));
  const node = await loadRow(locked, id);
  await runHook(locked, 'beforeRemove', [node], parent);
  const rows = await leave();
  await runHook(locked, 'afterRemove', [node], parent);
  return rows;
}

/** A node and its parent as they were before a write. */
export interface MoveOrigin {
  node: AnyRow;
  parentId: string | null;
  parent: AnyRow | null;
}

export function hasMoveHooks({ config }: LockedContext): boolean {
  return Object.keys(config.hooks).some((name) => name !== 'onRespace');
}

/** What the hooks are told of a move. */
interface HookedMove {
  source: LockedContext;
  destination: LockedContext;
  branch: StoredNode;
  /** The new parent. */
  parent?: StoredNode;
  origin?: MoveOrigin;
}

/** Runs the hooks around `perform`. Gives false if `aroundMove` has not let it run. */
export async function withMoveHooks(
  { source, destination, branch, parent, origin }: HookedMove,
  perform: () => Promise<void>,
): Promise<boolean> {
  const { hooks } = source.config;
  const { knex: trx } = source;
  const from = origin ? origin.parentId : await parentIdOf(source, branch);
  const to = parent?.id ?? null;
  // A trashed node has left its parent already, and joins one when it is restored.
  const changesParent = !branch.isTrashed && (from !== to || source !== destination);
  const describeMove = async (holder: LockedContext): Promise<MoveEvent> => ({
    node: await loadRow(holder, branch.id),
    from: origin ? origin.parent : await parentRow(source, from),
    to: await parentRow(destination, to),
    trx,
  });

  const before = { ...(await describeMove(source)), ...(origin && { node: origin.node }) };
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
  if (!moving) return false;
  // The hook may not have awaited the move, or may have caught its failure.
  await moving;

  const after = await describeMove(destination);
  if (changesParent) {
    await hooks.afterRemove?.({ node: after.node, parent: after.from, trx });
    await hooks.afterAdd?.({ node: after.node, parent: after.to, trx });
  }
  await hooks.afterMove?.(after);
  return true;
}

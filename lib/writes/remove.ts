import { hasCode, NestedSetError } from '../errors';
import { nodeKey } from '../input/node-key';
import { checkOptions, dependentMode } from '../input/options';
import { withWriteLock } from '../locking/write-lock';
import { deleteKeepingChildren, moveBehindRoots } from '../placement/keep-children';
import { inInterval } from '../queries/conditions';
import type { LockedContext, TreeContext } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { auditBranch } from '../rows/audit-branch';
import { branchCondition } from '../rows/branch-condition';
import { loadRow, parentRow } from '../rows/caller-rows';
import { assertNoStrayCascade } from '../rows/cascades';
import { hasCounterOrTouch, updateCounterAndTouch } from '../rows/counters-and-touch';
import { countRows, loadNode, loadNodes, parentIdOf } from '../rows/load-nodes';
import { deleteWhere } from '../rows/write-rows';
import { sql } from '../sql';
import type { Dependent, RemoveOptions } from '../types';

export async function removeNode(
  context: TreeContext,
  node: unknown,
  options?: RemoveOptions,
): Promise<number> {
  checkOptions('remove', options, { dependent: dependentMode });
  const key = nodeKey(node, context.config);
  const { id } = key;
  const dependent = options?.dependent ?? context.config.dependent;
  return withWriteLock(context, key, (locked) =>
    dependent === 'destroy' ? destroyBranch(locked, id) : removeWithHooks(locked, id, dependent),
  );
}

/** Removes the nodes one by one: the order of right bounds puts children before their parent. */
async function destroyBranch(locked: LockedContext, id: string): Promise<number> {
  const { row } = locked.names;
  const branch = await loadNode(locked, id);
  await auditBranch(locked, branch);
  const nodes = await loadNodes(
    locked,
    { where: inInterval(locked, row, branch) },
    sql`order by ${row.rgt}`,
  );
  let deleted = 0;
  for (const node of nodes) {
    if (await isStillUnder(locked, node.id, id)) {
      deleted += await removeWithHooks(locked, node.id, 'deleteAll');
    }
  }
  return deleted;
}

/** A hook may have removed a node, or moved it to safety, before its turn came. */
async function isStillUnder(locked: LockedContext, id: string, top: string): Promise<boolean> {
  try {
    const [node, branch] = [await loadNode(locked, id), await loadNode(locked, top)];
    return branch.lft.lte(node.lft) && node.lft.lt(branch.rgt);
  } catch (error) {
    if (hasCode(error, 'NODE_NOT_FOUND')) return false;
    throw error;
  }
}

async function removeWithHooks(
  locked: LockedContext,
  id: string,
  dependent: Dependent,
): Promise<number> {
  const { hooks } = locked.config;
  if (!hooks.beforeRemove && !hooks.afterRemove) return removeLocked(locked, id, dependent);
  const trx = locked.knex;
  const parent = await parentIdOf(locked, await loadNode(locked, id));
  const node = await loadRow(locked, id);
  await hooks.beforeRemove?.({ node, parent: await parentRow(locked, parent), trx });
  const deleted = await removeLocked(locked, id, dependent);
  await hooks.afterRemove?.({ node, parent: await parentRow(locked, parent), trx });
  return deleted;
}

async function removeLocked(
  locked: LockedContext,
  id: string,
  dependent: Dependent,
): Promise<number> {
  const node = await loadNode(locked, id);
  const size = await auditBranch(locked, node);
  const parent = hasCounterOrTouch(locked) ? await parentIdOf(locked, node) : null;
  if (size > 1 && dependent === 'restrict') {
    throw new NestedSetError(
      'HAS_CHILDREN',
      `Node ${id} has children. Move or remove them first, or choose another "dependent" mode.`,
    );
  }

  const isAlone = size === 1 || dependent !== 'deleteAll';
  await assertNoStrayCascade(locked, (columns) =>
    isAlone ? sql`${columns.id} = ${node.id}` : inInterval(locked, columns, node),
  );

  let children = 0;
  if (size === 1 || dependent === 'deleteAll') {
    const where = isAlone
      ? sql`${locked.names.bare.id} = ${node.id}`
      : await branchCondition(locked, node);
    await deleteWhere(locked, where, size, node.id);
  } else if (dependent === 'promote') {
    if (parent !== null) {
      children = await countRows(locked, structureOf(locked).children(locked, node));
    }
    await deleteKeepingChildren(locked, node, size, node.parent ?? null);
  } else {
    await deleteKeepingChildren(locked, await moveBehindRoots(locked, node.id), size, null);
  }
  await updateCounterAndTouch(locked, parent, children - 1);
  return dependent === 'deleteAll' ? size : 1;
}

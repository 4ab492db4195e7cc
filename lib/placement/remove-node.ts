import { hasCode, NestedSetError } from '../errors';
import type { NodeKey } from '../input/node-key';
import { inInterval, type BoundsInSql } from '../queries/conditions';
import { withDeleted, type LockedContext } from '../queries/context';
import { boundOfRow, isLive, lockingClause, rowsOf } from '../queries/forest';
import { boundOrder } from '../queries/ordering';
import { structureOf } from '../queries/structure-of';
import { auditBranch, auditedSize } from '../rows/audit-branch';
import { branchCondition, listedBranch } from '../rows/branch-condition';
import { loadRow, parentRow } from '../rows/caller-rows';
import { assertNoStrayCascade } from '../rows/cascades';
import {
  countLiveChildren,
  hasCounterOrTouch,
  updateCounterAndTouch,
} from '../rows/counters-and-touch';
import { loadNode, loadNodes, parentIdOf } from '../rows/load-nodes';
import { loadProbed } from '../rows/read-together';
import { countsAsChild, type StoredNode } from '../rows/stored-node';
import { deleteWhere } from '../rows/write-rows';
import { all, ALWAYS, join, sql, together, type Sql } from '../sql';
import type { Dependent } from '../types';
import { deleteKeepingChildren, moveBehindRoots } from './keep-children';

/** Gives the number of rows deleted. The node may be in the trash. */
export function removeLocked(
  locked: LockedContext,
  id: string,
  dependent: Dependent,
): Promise<number> {
  return dependent === 'destroy'
    ? destroyBranch(locked, id)
    : removeWithHooks(locked, id, dependent);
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

function removeWithHooks(locked: LockedContext, id: string, dependent: Dependent): Promise<number> {
  return withRemoveHooks(locked, id, () => deleteNode(locked, id, dependent));
}

/** Runs the hooks around `leave`, by which a node leaves its parent. */
export async function withRemoveHooks(
  locked: LockedContext,
  id: string,
  leave: () => Promise<number>,
): Promise<number> {
  const { hooks } = locked.config;
  if (!hooks.beforeRemove && !hooks.afterRemove) return leave();
  const { trx } = locked;
  const parent = await parentIdOf(locked, await loadNode(locked, id));
  const node = await loadRow(locked, id);
  await hooks.beforeRemove?.({ node, parent: await parentRow(locked, parent), trx });
  const rows = await leave();
  await hooks.afterRemove?.({ node, parent: await parentRow(locked, parent), trx });
  return rows;
}

/** One index probe, for a statement whose row is the node. Those of a trashed node all count. */
function hasVisibleChildren(locked: LockedContext, bounds: BoundsInSql): Sql {
  const { row, other } = locked.names;
  const isVisibleBelow = all(
    sql`${other.lft} > ${bounds.lft} and ${other.lft} < ${bounds.rgt}`,
    row.deleted && !locked.withDeleted ? sql`(${isLive(other)} or not ${isLive(row)})` : ALWAYS,
  );
  return sql`(select 1 from ${rowsOf(locked, other, undefined, isVisibleBelow)}
    order by ${join(boundOrder(locked, other, other.lft, false))} limit 1${lockingClause(locked)}) is not null`;
}

/** The node and the size of its branch, in one statement. A refusal does not read the branch. */
async function loadBranchToRemove(
  locked: LockedContext,
  key: NodeKey,
  bounds: BoundsInSql,
  dependent: Dependent,
): Promise<{ node: StoredNode; size: number }> {
  const audit = structureOf(locked).audit(locked, bounds);
  const size =
    dependent === 'restrict'
      ? sql`case when ${hasVisibleChildren(locked, bounds)} then -1 else ${audit} end`
      : audit;
  const { node, record } = await loadProbed(locked, key, { ns_size: locked.dialect.asText(size) });
  if (record.ns_size !== '-1') return { node, size: auditedSize(locked, node, record.ns_size) };
  throw new NestedSetError(
    'HAS_CHILDREN',
    `Node ${key.id} has children. Move or remove them first, or choose another "dependent" mode.`,
  );
}

async function deleteNode(
  locked: LockedContext,
  id: string,
  dependent: Dependent,
): Promise<number> {
  const key = { id };
  const bounds = { lft: boundOfRow(locked, key, 'lft'), rgt: boundOfRow(locked, key, 'rgt') };
  const [{ node, size }, listed] = await together([
    loadBranchToRemove(locked, key, bounds, dependent),
    dependent === 'deleteAll' ? listedBranch(locked, bounds) : undefined,
  ]);
  const parent = hasCounterOrTouch(locked) ? await parentIdOf(locked, node) : null;
  const keepsChildren = dependent === 'promote' || dependent === 'nullify';
  const isAlone = size === 1 || keepsChildren;
  await assertNoStrayCascade(locked, (columns) =>
    isAlone ? sql`${columns.id} = ${node.id}` : inInterval(locked, columns, node),
  );

  if (size === 1 || !keepsChildren) {
    const { bare } = locked.names;
    const where = isAlone
      ? sql`${bare.id} = ${node.id}`
      : (listed ?? (await branchCondition(locked, node)));
    await together([
      deleteWhere(locked, where, size, node.id),
      updateCounterAndTouch(locked, parent, -countsAsChild(node)),
    ]);
    return size;
  }

  let children = 0;
  if (dependent === 'promote') {
    if (parent !== null) {
      children = await countLiveChildren(locked, node.id);
    }
    await deleteKeepingChildren(locked, node, size, node.parent ?? null);
  } else {
    await deleteKeepingChildren(
      locked,
      await moveBehindRoots(withDeleted(locked), node.id),
      size,
      null,
    );
  }
  await updateCounterAndTouch(locked, parent, children - countsAsChild(node));
  return 1;
}

import { hasChildren, hasCode } from '../core/errors';
import { checkOptions, dependentMode } from '../core/options';
import type { Dependent, RemoveOptions } from '../core/types';
import { all, ALWAYS, integer, join, sql, type Sql } from '../db/sql';
import { inInterval, type BoundsInSql } from '../queries/conditions';
import { boundOfRow, isLive, lockingClause, rowsOf } from '../queries/forest';
import { nodeSet } from '../queries/node-set';
import { boundOrder } from '../queries/ordering';
import { structureOf } from '../queries/relations';
import {
  assertParentUnchanged,
  auditBranch,
  auditedSize,
  changedParentProbe,
  isInBranch,
  isStillAttached,
  listBranch,
} from '../store/branches';
import { countLiveChildren, hasCounterOrTouch, updateCounterAndTouch } from '../store/counters';
import { isInForest } from '../store/forests';
import { byId, load, loadIds, loadNode, loadNodes, parentIdOf, requireFound } from '../store/load';
import { countsAsChild, toStoredNode, type StoredNode } from '../store/stored-node';
import { tryInSavepoint } from '../store/try-writing';
import { withWriteLock } from '../store/write-lock';
import { deleteWhere, updateNode } from '../store/write-rows';
import {
  hasHooks,
  storageView,
  withDeleted,
  type LockedContext,
  type TreeContext,
} from '../table/context';
import { nodeKey, type NodeKey } from '../table/node-key';
import { lastChildOf } from '../table/position';
import { assertCascadeStaysInside, assertNoLateChild, mayCascadeToLateChild } from './cascades';
import { withRemoveHooks } from './hooks';
import { topsOf, withListedNodes } from './listed-nodes';
import { moveWithin, planMove } from './move';
import { raiseDescendants } from './promote';
import { relocate } from './relocate';

/** Removes one node or many, trashed ones too. Gives the number of rows deleted. */
export async function removeNodes(
  context: TreeContext,
  nodes: unknown,
  options?: RemoveOptions,
): Promise<number> {
  checkOptions('remove', options, { dependent: dependentMode });
  const dependent = options?.dependent ?? context.config.dependent;
  const everyNode = storageView(context);
  const many = nodeSet(context, nodes);
  if (!many) {
    const key = nodeKey(nodes, context.config);
    return withWriteLock(everyNode, key, (locked) => removeLocked(locked, key.id, dependent));
  }

  const count = await withListedNodes(everyNode, many, async (everyListed) => {
    // Unless a hook is to see it go, a node below another listed one goes along with that.
    const topOf = dependent === 'deleteAll' && !hasHooks(context) ? topsOf(everyListed) : undefined;
    const listed = everyListed.filter((each) => !topOf || topOf.get(each) === each);
    let deleted = 0;
    // In the order of right bounds, a node comes before any listed one that it lies below.
    for (const { locked, node } of listed.sort((a, b) => a.node.rgt.cmp(b.node.rgt))) {
      // An earlier node's hook may have removed this one.
      if (hasHooks(locked) && !(await isInForest(locked, { id: node.id }))) continue;
      deleted += await removeLocked(locked, node.id, dependent);
    }
    return deleted;
  });
  return count ?? 0;
}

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
  const { qualified } = locked.names;
  const branch = await loadNode(locked, id);
  await auditBranch(locked, branch);
  const nodes = await loadNodes(locked, {
    where: inInterval(locked, qualified, branch),
    tail: sql`order by ${qualified.rgt}`,
  });
  let deleted = 0;
  for (const node of nodes) {
    if (await isStillUnder(locked, node.id, id)) {
      deleted += await removeWithHooks(
        locked,
        node.id,
        node.id === branch.id ? 'deleteAll' : 'destroy',
      );
    }
  }
  return deleted;
}

/** A hook may have removed a node, or moved it out of the branch, before its turn came. */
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

/**
 * One index probe, for a statement whose row is the node. For a trashed node, trashed children count
 * too.
 */
function hasVisibleChildren(locked: LockedContext, bounds: BoundsInSql): Sql {
  const { qualified, other } = locked.names;
  const isVisibleBelow = all(
    sql`${other.lft} > ${bounds.lft} and ${other.lft} < ${bounds.rgt}`,
    qualified.deleted && !locked.withDeleted
      ? sql`(${isLive(other)} or not ${isLive(qualified)})`
      : ALWAYS,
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
  const probes = {
    ns_size: locked.dialect.asText(size),
    // A descendant that is to be destroyed may have been given another parent since the audit.
    // Promoted children take the node's parent id, and must lie inside that parent.
    ...changedParentProbe(locked, dependent === 'destroy' || dependent === 'promote'),
  };
  const record = requireFound(
    locked,
    key.id,
    await load(locked, { ...byId(locked, key.id), probes }),
  );
  const node = toStoredNode(locked, record);
  assertParentUnchanged(locked, record);
  if (record.ns_size !== '-1') {
    return { node, size: await auditedSize(locked, node, record.ns_size) };
  }
  throw hasChildren(key.id);
}

async function deleteNode(
  locked: LockedContext,
  id: string,
  dependent: Dependent,
): Promise<number> {
  const key = { id };
  const bounds = { lft: boundOfRow(locked, key, 'lft'), rgt: boundOfRow(locked, key, 'rgt') };
  const keepsChildren = dependent === 'promote' || dependent === 'nullify';
  const { node, size } = await loadBranchToRemove(locked, key, bounds, dependent);
  const parent = hasCounterOrTouch(locked) ? await parentIdOf(locked, node) : null;
  const isAlone = size === 1 || keepsChildren;
  await assertCascadeStaysInside(locked, (columns) =>
    isAlone ? sql`${columns.id} = ${node.id}` : inInterval(locked, columns, node),
  );

  if (size === 1 || !keepsChildren) {
    const ids = isAlone ? [node.id] : await listBranch(locked, bounds);
    const where = isAlone
      ? sql`${locked.names.unqualified.id} = ${node.id}`
      : isInBranch(locked, node, ids);
    if (await mayCascadeToLateChild(locked)) {
      await assertNoLateChild(locked, ids ?? (await loadIds(locked, { where })));
    }
    const task = `delete node ${node.id}${size > 1 ? ' with its branch' : ''}`;
    await deleteWhere(locked, where, size, task, isStillAttached(locked, node, ids));
    await updateCounterAndTouch(locked, parent, -countsAsChild(node));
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

/**
 * Deletes one node of a branch of `size`. Its children keep their bounds, and so take its place.
 */
async function deleteKeepingChildren(
  locked: LockedContext,
  node: StoredNode,
  size: number,
  newParent: string | null,
): Promise<void> {
  const { adjacencyColumns, names } = locked;
  const { unqualified, qualified } = names;
  const raise = (): Promise<void> => raiseDescendants(locked, node, size, newParent);
  if (adjacencyColumns && !(await tryInSavepoint(locked, ['duplicate'], raise))) {
    // A child may have the node's own name, and a foreign key may forbid deleting the node first.
    // So it waits under the last node of its branch, a leaf, where it has no sibling.
    const [leaf] = await loadIds(locked, {
      where: inInterval(locked, qualified, node),
      tail: sql`order by ${qualified.lft} desc limit 1`,
    });
    await updateNode(locked, node.id, [
      [adjacencyColumns.parent, sql`${leaf}`],
      [adjacencyColumns.depth, integer(size)],
    ]);
    await raise();
  }
  if (await mayCascadeToLateChild(locked)) await assertNoLateChild(locked, [node.id]);
  await deleteWhere(locked, sql`${unqualified.id} = ${node.id}`, 1, `delete node ${node.id}`);
}

/**
 * Moves a branch to where the last root would be. The node itself is about to be deleted, and keeps
 * its parent id: a constraint may not let it be a root.
 */
async function moveBehindRoots(locked: LockedContext, id: string): Promise<StoredNode> {
  const plan = await planMove(moveWithin(locked, id, lastChildOf(null)));
  if (plan.stays) return plan.branch;
  const { bounds } = await relocate(locked, locked, plan.branch, plan, 'kept');
  return { ...plan.branch, ...bounds };
}

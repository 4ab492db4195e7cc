import { brokenLinks, corruptTree, NestedSetError } from '../../core/errors';
import { encloses } from '../../core/intervals/walk';
import { all, ALWAYS, integer, join, sql, type Sql } from '../../db/sql';
import { boundValue, inInterval, liesUnderItsParent } from '../../queries/conditions';
import { isLive } from '../../queries/forest';
import { boundOrder } from '../../queries/ordering';
import { structureOf } from '../../queries/relations';
import { EVERY_ROW, narrow } from '../../queries/selection';
import { rewriteRows } from '../../store/batches';
import { hasCounterOrTouch, recountAndTouch } from '../../store/counters';
import {
  byId,
  byIds,
  hasRows,
  load,
  loadIds,
  loadNodes,
  loadRow,
  requireFound,
} from '../../store/load';
import { storedParentId } from '../../store/read-outline';
import { toStoredNode, type NodeRecord, type StoredNode } from '../../store/stored-node';
import { updateNode } from '../../store/write-rows';
import { hasHooks, type LockedContext } from '../../table/context';
import { hasMoveHooks, parentRow, withMoveHooks } from '../hooks';
import { placementIn } from '../new-rows';
import { relocate } from '../relocate';
import { readLastSlots, type EndSlot } from '../slot';
import { hasChangedParent, isChanged } from './find';

/**
 * The nodes whose parent id has changed, among `ids` or all, in the order of their right bounds. So a
 * node leaves a branch before that branch moves, and a new parent that then still lies in the node's
 * own branch is its descendant by parent ids too.
 */
export async function findChangedNodes(
  locked: LockedContext,
  ids?: string[],
): Promise<NodeRecord[]> {
  if (ids && (ids.length === 0 || !(await hasChangedParent(locked, ids)))) return [];
  return load(locked, {
    ...narrow(ids ? byIds(locked, ids) : EVERY_ROW, isChanged(locked)),
    probes: { ns_parent: storedParentId(locked) },
    tail: sql`order by ${locked.names.qualified.rgt}`,
  });
}

/**
 * Moves each of them to be its parent's last child. It never writes a parent id, so a change that
 * comes in meanwhile is not lost.
 */
export async function moveChangedNodes(
  locked: LockedContext,
  changed: NodeRecord[],
): Promise<void> {
  const parents: (string | null)[] = [];
  for (const found of changed) parents.push(...(await moveToItsParent(locked, found)));
  for (const { id } of changed) await assertNoCycle(locked, id);
  await recountAndTouch(locked, parents);
}

/** Gives the old parent and the new one. */
async function moveToItsParent(
  locked: LockedContext,
  found: NodeRecord,
): Promise<(string | null)[]> {
  const { id } = found;
  const { branch, slot } = await planMove(locked, found);
  const runsHooks = hasMoveHooks(locked);
  const from = runsHooks || hasCounterOrTouch(locked) ? await parentByBounds(locked, branch) : null;
  const parents = [from, slot.parent?.id ?? null];
  if (!runsHooks) {
    await writeMove(locked, branch, slot);
    return parents;
  }

  const origin = {
    node: await loadRow(locked, id),
    parentId: from,
    parent: await parentRow(locked, from),
  };
  const move = { source: locked, destination: locked, branch, parent: slot.parent, origin };
  const hasMoved = await withMoveHooks(move, async () => {
    // A hook may have written to the tree since the first plan.
    const current = await planMove(locked, found);
    await writeMove(locked, current.branch, current.slot);
    await recountAndTouch(locked, parents);
  });
  if (hasMoved) return parents;
  throw new NestedSetError(
    'INVALID_MOVE',
    `aroundMove did not let node ${id} move, so its bounds cannot follow its parent id. Nothing was written.`,
  );
}

async function planMove(
  locked: LockedContext,
  found: NodeRecord,
): Promise<{ branch: StoredNode; slot: EndSlot }> {
  const { config } = locked;
  const { id } = found;
  const records = await load(locked, {
    ...byId(locked, id),
    probes: { ns_parent: storedParentId(locked) },
  });
  const record = requireFound(locked, id, records);
  const branch = toStoredNode(locked, record);
  // The parents that were found together describe a tree, which a later one may not fit. Only a
  // hook's own move has to be followed.
  const link = hasHooks(locked) ? record : found;
  const parent = link.ns_parent ?? null;
  const [slot] = await readLastSlots(locked, [parent]);
  if (!slot || (parent === null && link.parent !== null)) {
    throw brokenLinks(config.table, [id], []);
  }
  if (slot.parent && (slot.parent.id === id || encloses(branch, slot.parent))) {
    await assertNoCycle(locked, id);
    throw new NestedSetError(
      'CORRUPT_TREE',
      `Node ${id} in "${config.table}" has node ${parent} as its parent, which still lies in its branch. Give catchUp every node whose parent has changed, or no argument.`,
    );
  }
  await assertHoldsNoStranger(locked, branch);
  return { branch, slot };
}

/** Bounds that came from another scope, or from an old copy of the row, would take other nodes along. */
async function assertHoldsNoStranger(locked: LockedContext, branch: StoredNode): Promise<void> {
  const { qualified, other } = locked.names;
  const isStranger = all(
    inInterval(locked, qualified, branch),
    sql`${qualified.id} <> ${branch.id}`,
    liesUnderItsParent(
      locked,
      sql`${other.lft} <= ${boundValue(locked, branch.lft)} and ${other.id} <> ${branch.id}`,
    ),
  );
  if (!(await hasRows(locked, { where: isStranger }))) return;
  throw corruptTree(
    locked.config,
    `The bounds of node ${branch.id} in "${locked.config.table}" enclose nodes of another branch`,
  );
}

async function assertNoCycle(locked: LockedContext, id: string): Promise<void> {
  // A locking read would go by the bounds, which never show a cycle.
  const plain = { ...locked, lockingReads: false };
  const above = await loadIds(plain, structureOf(plain).ancestors(plain, { id }, false));
  if (above.includes(id)) throw brokenLinks(locked.config.table, [], above);
}

/** A live branch below a trashed node takes its time of deletion, as in a rebuild. */
async function writeMove(locked: LockedContext, branch: StoredNode, slot: EndSlot): Promise<void> {
  const { config, names } = locked;
  const plan = { gap: slot.gap, place: placementIn(locked, slot, branch) };
  const { bounds } = await relocate(locked, locked, branch, plan, 'kept');
  const { depth } = plan.place;
  if (depth !== branch.depth) {
    await updateNode(locked, branch.id, [[config.depthColumn, integer(depth)]]);
  }

  const { deletedAt } = slot;
  if (!deletedAt || !config.deletedColumn || branch.isTrashed) return;
  const live = await loadIds(locked, {
    where: all(inInterval(locked, names.qualified, bounds), isLive(names.qualified)),
  });
  await rewriteRows(locked, {
    columns: [config.deletedColumn],
    rows: live.map((id) => [id, deletedAt]),
  });
  await recountAndTouch(locked, live);
}

/**
 * The node that the branch has lain in. To search for it takes a scan of all the earlier siblings'
 * branches, so the two nodes that are next to it are tried first.
 */
async function parentByBounds(locked: LockedContext, branch: StoredNode): Promise<string | null> {
  if (branch.depth === 0) return null;
  const { qualified } = locked.names;
  const nearest = async (bound: Sql, condition: Sql = ALWAYS): Promise<StoredNode | undefined> => {
    const where = all(sql`${bound} < ${boundValue(locked, branch.lft)}`, condition);
    const tail = sql`order by ${join(boundOrder(locked, qualified, bound, true))} limit 1`;
    return (await loadNodes(locked, { where, tail })).at(0);
  };
  const isParent = (node?: StoredNode): node is StoredNode =>
    !!node && encloses(node, branch) && node.depth + 1 === branch.depth;

  const previous = await nearest(qualified.lft);
  if (isParent(previous)) return previous.id;
  const sibling = await nearest(qualified.rgt);
  const named = sibling?.parent ? await loadNodes(locked, byId(locked, sibling.parent)) : [];
  if (isParent(named.at(0))) return named[0].id;
  const isAround = sql`(${qualified.rgt} > ${boundValue(locked, branch.rgt)}) is true`;
  return (await nearest(qualified.lft, isAround))?.id ?? null;
}

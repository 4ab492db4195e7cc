import { rewriteRows } from '../bulk/batches';
import { readBranches } from '../bulk/read-branch';
import { NestedSetError } from '../errors';
import { requireDeletedColumn } from '../input/config';
import { nodeKey } from '../input/node-key';
import { parsePosition, type Target } from '../input/position';
import { withMoveLocks } from '../locking/move-locks';
import { liveChildCounts } from '../outline/outline';
import { moveLocked } from '../placement/move-node';
import { storedNodeToPlace } from '../placement/next-sibling';
import { assertTakesChildren, findSlot } from '../placement/slot';
import { inInterval } from '../queries/conditions';
import {
  includingTrashed,
  withDeleted,
  type LockedContext,
  type TreeContext,
} from '../queries/context';
import { auditBranch } from '../rows/audit-branch';
import { loadRow, parentRow } from '../rows/caller-rows';
import { assertCounterIsKept, updateCounterAndTouch } from '../rows/counters-and-touch';
import { loadNode, loadParent } from '../rows/load-nodes';
import { isTrashed, type StoredNode } from '../rows/stored-node';
import type { AnyRow, ChildEvent } from '../types';

/** Brings back a node and what was trashed with it. Gives the number of those rows. */
export async function restore(
  context: TreeContext,
  node: unknown,
  position?: unknown,
): Promise<number> {
  const column = requireDeletedColumn(context.config, 'restore');
  const key = nodeKey(node, context.config);
  const target = position === undefined ? undefined : parsePosition(position, context.config);
  const anchor = target?.anchor ?? null;
  return withMoveLocks(includingTrashed(context), [key], anchor, false, async ([locked]) => {
    const stored = await loadNode(locked, key.id);
    const { id } = stored;
    if (!stored.isTrashed) {
      if (!target) return 0;
      throw new NestedSetError(
        'INVALID_INPUT',
        `Node ${id} is not in the trash. To give it another position, call move.`,
      );
    }

    const { hooks } = locked.config;
    const place = await placeToRestore(locked, stored, target);
    const describe = async (): Promise<ChildEvent<AnyRow, AnyRow>> => ({
      node: await loadRow(locked, id),
      parent: await parentRow(locked, place.parent),
      trx: locked.trx,
    });
    if (hooks.beforeAdd) await hooks.beforeAdd(await describe());
    if (place.target) {
      const seeing = withDeleted(locked);
      if (!(await moveLocked(seeing, seeing, id, place.target)).isInPlace) return 0;
    }
    const rows = await unmarkBranch(locked, id, column);
    if (hooks.afterAdd) await hooks.afterAdd(await describe());
    return rows;
  });
}

/** Reads the position as the caller sees the tree, in which the node itself may not exist. */
async function placeToRestore(
  locked: LockedContext,
  node: StoredNode,
  target: Target | undefined,
): Promise<{ parent: string | null; target?: Target }> {
  if (!target) return { parent: (await liveParent(locked, node))?.id ?? null };
  const slot = await findSlot(locked, target, storedNodeToPlace(locked, node.id));
  assertTakesChildren(slot);
  return { parent: slot.parent?.id ?? null, target: slot.adjacent };
}

async function liveParent(
  locked: LockedContext,
  node: StoredNode,
): Promise<StoredNode | undefined> {
  const parent = await loadParent(locked, node);
  if (!parent?.isTrashed) return parent;
  throw new NestedSetError(
    'INVALID_MOVE',
    `Node ${node.id} lies under node ${parent.id}, which is in the trash too. Restore that one first, or give a position.`,
  );
}

async function unmarkBranch(locked: LockedContext, id: string, column: string): Promise<number> {
  const node = await loadNode(locked, id);
  if (!node.isTrashed) return 0;
  assertCounterIsKept(locked);
  const parent = await liveParent(locked, node);
  await auditBranch(locked, node);
  const { ids, parents, records } = await readBranches(
    locked,
    inInterval(locked, locked.names.row, node),
  );
  const trashed = new Set<number>();
  records.forEach((record, at) => {
    const isApart = isTrashed(record) && record.mark !== records[0].mark;
    if (isApart || trashed.has(parents[at])) trashed.add(at);
  });

  const { childrenCountColumn: counter } = locked.config;
  const counts = liveChildCounts(parents, trashed);
  const rows = ids.flatMap((each, at) =>
    trashed.has(at) ? [] : [[each, null, ...(counter ? [String(counts[at])] : [])]],
  );
  // With `also` this is an edit of the rows, as trashing them was, and not upkeep.
  await rewriteRows(locked, {
    columns: [column, ...(counter ? [counter] : [])],
    rows,
    also: [],
    hasTriggers: true,
  });
  await updateCounterAndTouch(locked, parent?.id ?? null, 1);
  return rows.length;
}

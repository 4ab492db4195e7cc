import { requireDeletedColumn } from '../core/config';
import { NestedSetError } from '../core/errors';
import { checkOptions, flag, isRecord } from '../core/options';
import { liveChildCounts } from '../core/outline';
import type { RestoreOptions } from '../core/types';
import { sql } from '../db/sql';
import { inInterval } from '../queries/conditions';
import { structureOf } from '../queries/relations';
import { rewriteRows } from '../store/batches';
import { auditBranch, readBranches } from '../store/branches';
import { assertCounterIsConfigured, updateCounterAndTouch } from '../store/counters';
import { checkedParent, loadNode, loadNodes, loadParent } from '../store/load';
import { isTrashed, type StoredNode } from '../store/stored-node';
import { storageView, withDeleted, type LockedContext, type TreeContext } from '../table/context';
import { nodeKey } from '../table/node-key';
import { parsePosition, type Target } from '../table/position';
import { runHook } from './hooks';
import { moveLocked, moveWithin, withMoveLocks } from './move';
import { storedNodeToPlace } from './next-sibling';
import { assertParentIsLive, findSlot } from './slot';

/**
 * Brings back a node and what was trashed with it. `how` is a position, or the options. Gives the
 * number of rows.
 */
export async function restore(context: TreeContext, node: unknown, how?: unknown): Promise<number> {
  const column = requireDeletedColumn(context.config, 'restore');
  const key = nodeKey(node, context.config);
  const { target, withAncestors = false } = parseHow(context, how);
  const anchor = target?.anchor ?? null;
  return withMoveLocks(storageView(context), key, anchor, false, async (locked) => {
    const stored = await loadNode(locked, key.id);
    const { id } = stored;
    if (!stored.isTrashed) {
      if (!target) return 0;
      throw new NestedSetError(
        'INVALID_INPUT',
        `Node ${id} is not in the trash. To give it another position, call move.`,
      );
    }

    const place = target
      ? await placeAt(locked, stored, target)
      : await oldPlace(locked, stored, withAncestors);
    const runHooks = async (name: 'beforeAdd' | 'afterAdd'): Promise<void> => {
      const line = [...place.ancestors, id];
      for (const [at, each] of line.entries()) {
        await runHook(locked, name, [each], at > 0 ? line[at - 1] : place.parent);
      }
    };
    await runHooks('beforeAdd');
    if (place.target) {
      const seeing = withDeleted(locked);
      if (!(await moveLocked(moveWithin(seeing, id, place.target))).isInPlace) return 0;
    }
    const rows = await unmarkBranch(locked, id, column, withAncestors);
    await runHooks('afterAdd');
    return rows;
  });
}

function parseHow(
  { config }: TreeContext,
  how: unknown,
): Partial<RestoreOptions> & { target?: Target } {
  if (isRecord(how) && 'withAncestors' in how) {
    if (['parent', 'before', 'after'].some((key) => key in how)) {
      throw new NestedSetError(
        'INVALID_OPTIONS',
        'restore takes a position (parent, before or after) or withAncestors, but not both.',
      );
    }
    return checkOptions('restore', how as { withAncestors?: boolean }, { withAncestors: flag });
  }
  return how === undefined ? {} : { target: parsePosition(how, config) };
}

interface RestoreTarget {
  /** The nearest live node above. */
  parent: string | null;
  /** The trashed nodes in between, which come back too, from the top down. */
  ancestors: string[];
  /** Where the node has to move first. */
  target?: Target;
}

/** Reads the position as the caller sees the tree, in which the node itself may not exist. */
async function placeAt(
  locked: LockedContext,
  node: StoredNode,
  target: Target,
): Promise<RestoreTarget> {
  const slot = await findSlot(locked, target, storedNodeToPlace(locked, node.id));
  assertParentIsLive(slot);
  return { parent: slot.parent?.id ?? null, ancestors: [], target: slot.adjacent };
}

async function oldPlace(
  locked: LockedContext,
  node: StoredNode,
  withAncestors: boolean,
): Promise<RestoreTarget> {
  const parent = await loadParent(locked, node);
  if (!parent?.isTrashed) return { parent: parent?.id ?? null, ancestors: [] };
  if (!withAncestors) {
    throw new NestedSetError(
      'INVALID_MOVE',
      `Node ${node.id} lies under node ${parent.id}, which is in the trash too. Restore that one first, pass { withAncestors: true }, or give a position.`,
    );
  }

  const above = await loadNodes(locked, {
    ...structureOf(locked).ancestors(locked, { id: node.id }, false),
    tail: sql`order by ${locked.names.qualified.lft}`,
  });
  [...above, node].forEach((each, at) => checkedParent(locked, each, above[at - 1]));
  const lastLive = above.findLastIndex((each) => !each.isTrashed);
  return {
    parent: lastLive < 0 ? null : above[lastLive].id,
    ancestors: above.slice(lastLive + 1).map(({ id }) => id),
  };
}

/** It reads the node and its place anew, since a hook or a move may have changed them. */
async function unmarkBranch(
  locked: LockedContext,
  id: string,
  column: string,
  withAncestors: boolean,
): Promise<number> {
  const node = await loadNode(locked, id);
  if (!node.isTrashed) return 0;
  assertCounterIsConfigured(locked);
  const { parent, ancestors } = await oldPlace(locked, node, withAncestors);
  await auditBranch(locked, node);
  const { ids, parents, records } = await readBranches(locked, {
    where: inInterval(locked, locked.names.qualified, node),
  });
  const trashed = new Set<number>();
  records.forEach((record, at) => {
    const isApart = isTrashed(record) && record.ns_deleted_at !== records[0].ns_deleted_at;
    if (isApart || trashed.has(parents[at])) trashed.add(at);
  });

  const { childrenCountColumn: counter } = locked.config;
  const rowOf = (each: string, children: number): (string | null)[] =>
    counter ? [each, null, String(children)] : [each, null];
  const counts = liveChildCounts(parents, trashed);
  const rows = [
    ...ancestors.map((each) => rowOf(each, 1)),
    ...ids.flatMap((each, at) => (trashed.has(at) ? [] : [rowOf(each, counts[at])])),
  ];
  // `also` lets the rows' timestamps change, as they did when the rows were trashed.
  await rewriteRows(locked, {
    columns: [column, ...(counter ? [counter] : [])],
    rows,
    also: [],
    hasTriggers: true,
  });
  await updateCounterAndTouch(locked, parent, 1);
  // The node has joined its own parent too.
  await updateCounterAndTouch(locked, ancestors.at(-1) ?? null, 0);
  return rows.length;
}

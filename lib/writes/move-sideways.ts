import { nodeKey } from '../input/node-key';
import { withWriteLock } from '../locking/write-lock';
import { moveLocked } from '../placement/move-node';
import { asCallerSees, type TreeContext } from '../queries/context';
import { siblingsOnSide } from '../queries/sibling-side';
import { loadRow } from '../rows/caller-rows';
import { loadNodes } from '../rows/load-nodes';
import { join, sql } from '../sql';
import type { AnyRow } from '../types';

/** Swaps a node with the sibling on one side. With none there, it stays. */
export async function moveSideways(
  context: TreeContext,
  node: unknown,
  side: 'before' | 'after',
): Promise<AnyRow> {
  const key = nodeKey(node, context.config);
  const { id } = key;
  return withWriteLock(context, key, async (locked) => {
    const visible = asCallerSees(locked);
    const row = await loadRow(visible, id);
    const { order, ...selection } = siblingsOnSide(visible, { id }, side);
    const sibling = (await loadNodes(visible, selection, sql`order by ${join(order)} limit 1`)).at(
      0,
    );
    if (!sibling) return row;
    return (await moveLocked(locked, locked, id, { kind: side, anchor: sibling })).row;
  });
}

import { nodeId } from '../input/node';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { siblingsOnSide } from '../queries/sibling-side';
import { firstRow } from '../rows/read-values';
import type { AnyRow } from '../types';

export async function adjacentSibling(
  context: TreeContext,
  node: unknown,
  side: 'before' | 'after',
): Promise<AnyRow | undefined> {
  const id = nodeId(node, context.config.idColumn);
  const { selection, order } = siblingsOnSide(context, id, side);
  return firstRow(nodeBuilder(context, selection, order, [id]));
}

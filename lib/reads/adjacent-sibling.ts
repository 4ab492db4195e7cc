import { nodeKey } from '../input/node-key';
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
  const key = nodeKey(node, context.config);
  return firstRow(nodeBuilder(context, [key], () => siblingsOnSide(context, key, side)));
}

import { nodeId } from '../input/node';
import type { Tree } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { besideNode } from '../queries/sibling-side';
import { firstRow } from '../rows/read-values';
import type { AnyRow } from '../types';

export async function adjacentSibling(
  tree: Tree,
  node: unknown,
  side: 'before' | 'after',
): Promise<AnyRow | undefined> {
  const id = nodeId(node, tree.config.idColumn);
  const { selection, order } = besideNode(tree, id, side);
  return firstRow(nodeBuilder(tree, selection, order, [id]));
}

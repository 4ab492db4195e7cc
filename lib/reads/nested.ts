import type { Tree } from '../queries/context';
import { siblingOrder } from '../queries/ordering';
import type { AnyRow, Nested } from '../types';
import { toNested } from '../views/nesting';
import { fullTree } from './full-tree';

export async function nested(
  tree: Tree,
  node?: unknown,
  options?: { maxDepth?: number },
): Promise<Nested[]> {
  const rows = (await fullTree(tree, node, options, siblingOrder(tree))) as AnyRow[];
  return toNested(rows, tree.config);
}

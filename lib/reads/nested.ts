import type { TreeContext } from '../queries/context';
import { siblingOrder } from '../queries/ordering';
import type { AnyRow, Nested } from '../types';
import { toNested } from '../views/nesting';
import { fullTree } from './full-tree';

export async function nested(
  context: TreeContext,
  node?: unknown,
  options?: { maxDepth?: number },
): Promise<Nested[]> {
  const rows = (await fullTree(context, node, options, siblingOrder)) as AnyRow[];
  return toNested(rows, context.config);
}

import { nodeKey } from '../input/node-key';
import { checkOptions } from '../input/options';
import { SELF_RULES } from '../input/read-options';
import { belowNode } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import type { BranchOptions } from '../queries/structure';
import { nodeMatches } from '../rows/read-values';

export async function isAncestorOf(
  context: TreeContext,
  a: unknown,
  b: unknown,
  options?: BranchOptions,
): Promise<boolean> {
  checkOptions('isAncestorOf and isDescendantOf', options, SELF_RULES);
  const [ancestor, key] = [a, b].map((node) => nodeKey(node, context.config));
  const isBelow = belowNode(context, context.names.row, ancestor, options?.includeSelf);
  return nodeMatches(context, key, isBelow, ancestor);
}

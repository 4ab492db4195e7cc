import { nodeId } from '../input/node';
import { checkOptions } from '../input/options';
import { SELF_RULES } from '../input/read-options';
import { inBranchOf } from '../queries/conditions';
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
  const [ancestor, id] = [a, b].map((node) => nodeId(node, context.config.idColumn));
  return nodeMatches(
    context,
    id,
    inBranchOf(context, context.names.row, ancestor, options?.includeSelf),
    ancestor,
  );
}

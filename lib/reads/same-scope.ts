import { nodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { columnOfNode } from '../queries/forest';
import { nodeMatches } from '../rows/read-values';
import { sql } from '../sql';

export async function sameScope(context: TreeContext, a: unknown, b: unknown): Promise<boolean> {
  const [first, second] = [a, b].map((node) => nodeKey(node, context.config));
  const firstExists = sql`${columnOfNode(context, first, context.names.node.id)} is not null`;
  return nodeMatches(context, second, firstExists, first);
}

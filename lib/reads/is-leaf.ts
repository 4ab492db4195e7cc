import { nodeKey } from '../input/node-key';
import { belowNode } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { rowsOf } from '../queries/forest';
import { nodeMatches } from '../rows/read-values';
import { sql } from '../sql';

export async function isLeaf(context: TreeContext, node: unknown): Promise<boolean> {
  const key = nodeKey(node, context.config);
  const { other } = context.names;
  const below = rowsOf(context, other, key, belowNode(context, other, key));
  return nodeMatches(context, key, sql`not exists (select 1 from ${below})`);
}

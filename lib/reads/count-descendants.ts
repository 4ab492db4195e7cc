import { nodeKey } from '../input/node-key';
import { belowNode } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { readValue } from '../rows/read-values';
import { sql } from '../sql';

export async function countDescendants(context: TreeContext, node: unknown): Promise<number> {
  const key = nodeKey(node, context.config);
  const below = { within: key, where: belowNode(context, context.names.row, key) };
  return Number(await readValue(context, sql`count(*)`, below, [key]));
}

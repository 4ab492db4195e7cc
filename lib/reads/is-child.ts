import { nodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { nodeMatches } from '../rows/read-values';
import { sql } from '../sql';

export async function isChild(context: TreeContext, node: unknown): Promise<boolean> {
  const key = nodeKey(node, context.config);
  return nodeMatches(context, key, sql`${structureOf(context).depth(context, key)} > 0`);
}

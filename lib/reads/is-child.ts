import { nodeId } from '../input/node';
import type { TreeContext } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { nodeMatches } from '../rows/read-values';
import { sql } from '../sql';

export async function isChild(context: TreeContext, node: unknown): Promise<boolean> {
  const id = nodeId(node, context.config.idColumn);
  return nodeMatches(context, id, sql`${structureOf(context).depth(context, id)} > 0`);
}

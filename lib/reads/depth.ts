import { nodeNotFound } from '../errors';
import { nodeId } from '../input/node';
import { isNode } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { readValue } from '../rows/read-values';

export async function depth(context: TreeContext, node: unknown): Promise<number> {
  const id = nodeId(node, context.config.idColumn);
  const found = await readValue(
    context,
    structureOf(context).depth(context, id),
    { where: isNode(context, context.names.row, id) },
    [id],
  );
  if (found === undefined) throw nodeNotFound(context.config.table, id);
  return Number(found);
}

import { nodeNotFound } from '../errors';
import { nodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { selectNode } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { readValue } from '../rows/read-values';

export async function depth(context: TreeContext, node: unknown): Promise<number> {
  const key = nodeKey(node, context.config);
  const value = structureOf(context).depth(context, key);
  const found = await readValue(context, value, selectNode(context, key), [key]);
  if (found === undefined) throw nodeNotFound(context.config, key.id);
  return Number(found);
}

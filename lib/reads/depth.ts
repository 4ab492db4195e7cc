import { nodeNotFound } from '../errors';
import { nodeId } from '../input/node';
import { isNode } from '../queries/conditions';
import type { Tree } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { readValue } from '../rows/read-values';

export async function depth(tree: Tree, node: unknown): Promise<number> {
  const id = nodeId(node, tree.config.idColumn);
  const found = await readValue(
    tree,
    structureOf(tree).depth(tree, id),
    { where: isNode(tree, tree.names.row, id) },
    [id],
  );
  if (found === undefined) throw nodeNotFound(tree.config.table, id);
  return Number(found);
}

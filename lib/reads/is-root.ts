import { nodeId } from '../input/node';
import type { Tree } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { nodeMatches } from '../rows/read-values';
import { sql } from '../sql';

export async function isRoot(tree: Tree, node: unknown): Promise<boolean> {
  const id = nodeId(node, tree.config.idColumn);
  return nodeMatches(tree, id, sql`${structureOf(tree).depth(tree, id)} = 0`);
}

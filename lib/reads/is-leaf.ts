import { nodeId } from '../input/node';
import { inBranchOf } from '../queries/conditions';
import type { Tree } from '../queries/context';
import { nodeMatches } from '../rows/read-values';
import { sql } from '../sql';

export async function isLeaf(tree: Tree, node: unknown): Promise<boolean> {
  const id = nodeId(node, tree.config.idColumn);
  const { table, other } = tree.names;
  return nodeMatches(
    tree,
    id,
    sql`not exists (select 1 from ${table.sql} as ns_other where ${inBranchOf(tree, other, id)})`,
  );
}

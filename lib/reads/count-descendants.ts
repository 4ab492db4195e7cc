import { nodeId } from '../input/node';
import { inBranchOf } from '../queries/conditions';
import type { Tree } from '../queries/context';
import { readValue } from '../rows/read-values';
import { sql } from '../sql';

export async function countDescendants(tree: Tree, node: unknown): Promise<number> {
  const id = nodeId(node, tree.config.idColumn);
  return Number(
    await readValue(tree, sql`count(*)`, { where: inBranchOf(tree, tree.names.row, id) }, [id]),
  );
}

import { nodeId } from '../input/node';
import { inForestOf, lookUp } from '../queries/conditions';
import type { Tree } from '../queries/context';
import { nodeMatches } from '../rows/read-values';
import { all, sql } from '../sql';

export async function sameScope(tree: Tree, a: unknown, b: unknown): Promise<boolean> {
  const [first, second] = [a, b].map((node) => nodeId(node, tree.config.idColumn));
  const { row, node } = tree.names;
  const together = all(
    inForestOf(tree, row, first),
    sql`${lookUp(tree, first, node.id)} is not null`,
  );
  return nodeMatches(tree, second, together, first);
}

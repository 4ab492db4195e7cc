import { nodeId } from '../input/node';
import { columnOfNode, inForestOf } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { nodeMatches } from '../rows/read-values';
import { all, sql } from '../sql';

export async function sameScope(context: TreeContext, a: unknown, b: unknown): Promise<boolean> {
  const [first, second] = [a, b].map((node) => nodeId(node, context.config.idColumn));
  const { row, node } = context.names;
  const together = all(
    inForestOf(context, row, first),
    sql`${columnOfNode(context, first, node.id)} is not null`,
  );
  return nodeMatches(context, second, together, first);
}

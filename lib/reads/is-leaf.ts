import { nodeId } from '../input/node';
import { inBranchOf } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { nodeMatches } from '../rows/read-values';
import { sql } from '../sql';

export async function isLeaf(context: TreeContext, node: unknown): Promise<boolean> {
  const id = nodeId(node, context.config.idColumn);
  const { table, other } = context.names;
  return nodeMatches(
    context,
    id,
    sql`not exists (select 1 from ${table.sql} as ns_other where ${inBranchOf(context, other, id)})`,
  );
}

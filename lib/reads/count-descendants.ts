import { nodeId } from '../input/node';
import { inBranchOf } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { readValue } from '../rows/read-values';
import { sql } from '../sql';

export async function countDescendants(context: TreeContext, node: unknown): Promise<number> {
  const id = nodeId(node, context.config.idColumn);
  return Number(
    await readValue(context, sql`count(*)`, { where: inBranchOf(context, context.names.row, id) }, [
      id,
    ]),
  );
}

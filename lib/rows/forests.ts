import type { ScopeValues } from '../input/scope';
import { lockingClause } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { join, sql } from '../sql';
import { readNode } from './load-nodes';
import { selectRecords } from './select-records';
import { forestIn, scopeColumns, type NodeRecord } from './stored-node';

export async function forestOf(context: TreeContext, id: string): Promise<ScopeValues> {
  return (
    context.forest ?? forestIn(context, await readNode(context, id, join(scopeColumns(context))))
  );
}

/** Every forest that the tree can see. */
export async function listForests(context: TreeContext): Promise<ScopeValues[]> {
  if (context.forest) return [context.forest];
  const { table, self, row } = context.names;
  const records = await selectRecords<NodeRecord>(
    context,
    sql`select ${join(scopeColumns(context))}
      from (select distinct ${join(row.scope)} from ${table.sql}${lockingClause(context)}) as ${self}
      order by ${join(row.scope)}`,
  );
  return records.map((record) => forestIn(context, record));
}

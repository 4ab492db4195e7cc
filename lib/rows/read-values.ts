import type { Knex } from 'knex';
import { isNode } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import type { Selection } from '../queries/selection';
import { all, sql, toRaw, type Sql } from '../sql';
import type { AnyRow } from '../types';

export async function firstRow(query: Knex.QueryBuilder): Promise<AnyRow | undefined> {
  return ((await query.limit(1)) as AnyRow[]).at(0);
}

/** One computed value, from the selection's first row. */
export async function readValue(
  context: TreeContext,
  value: Sql,
  selection: Selection,
  ids: string[],
): Promise<unknown> {
  const query = nodeBuilder(context, selection, [], ids).select(
    toRaw(context.knex, sql`${value} as result`),
  );
  const row = ((await query) as AnyRow[]).at(0);
  return row && Object.values(row)[0];
}

/** Whether the node exists and meets the condition. */
export async function nodeMatches(
  context: TreeContext,
  id: string,
  condition: Sql,
  otherId?: string,
): Promise<boolean> {
  const where = all(isNode(context, context.names.row, id), condition);
  return (await readValue(context, sql`1`, { where }, [id, otherId ?? id])) !== undefined;
}

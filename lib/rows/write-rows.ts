import { assign } from '../dialects/common';
import { bindable } from '../input/values';
import type { ForestContext } from '../queries/context';
import { fencedTable, insertInto } from '../queries/forest';
import { execute, quote, sql, Sql } from '../sql';

/** Each row gives these columns, and then its scope values. */
export function insertRows(context: ForestContext, columns: string[], rows: unknown[][]): Sql {
  const tuple = `(${rows[0].map(() => '?').join(', ')})`;
  const values: unknown[] = [];
  for (const row of rows) for (const value of row) values.push(bindable(value));
  const tuples = new Sql(rows.map(() => tuple).join(', '), values);
  return sql`${insertInto(context, columns)} values ${tuples}`;
}

/** `condition` is on `names.bare`, here and below. */
export async function updateWhere(
  context: ForestContext,
  condition: Sql,
  values: [string, Sql][],
): Promise<void> {
  if (values.length === 0) return;
  const assignments = assign(values.map(([column, value]) => [quote(context.knex, column), value]));
  const { table, where } = fencedTable(context, context.names.bare, undefined, condition, true);
  await execute(context.knex, sql`update ${table} set ${assignments} where ${where}`);
}

export function updateNode(
  context: ForestContext,
  id: string,
  values: [string, Sql][],
): Promise<void> {
  return updateWhere(context, sql`${context.names.bare.id} = ${id}`, values);
}

/** Deletes a whole branch, or a node without children. */
export function deleteWhere(context: ForestContext, condition: Sql): Promise<void> {
  const { knex, dialect, names } = context;
  const { id, lft } = names.bare;
  return dialect.deleteBranch(knex, {
    name: names.table,
    ...fencedTable(context, names.bare, undefined, condition, true),
    id,
    lft,
  });
}

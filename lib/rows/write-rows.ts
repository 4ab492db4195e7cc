import { assign } from '../dialects/common';
import { bindable } from '../input/values';
import type { TreeContext } from '../queries/context';
import { execute, join, quote, sql, Sql } from '../sql';

export function insertInto(context: TreeContext, columns: string[]): Sql {
  return sql`insert into ${context.names.table.sql} (${join(columns.map((name) => quote(context.knex, name)))})`;
}

/** Requires rows that all have these columns. */
export function insertRows(context: TreeContext, columns: string[], rows: unknown[][]): Sql {
  const tuple = `(${columns.map(() => '?').join(', ')})`;
  const values: unknown[] = [];
  for (const row of rows) for (const value of row) values.push(bindable(value));
  const tuples = new Sql(rows.map(() => tuple).join(', '), values);
  return sql`${insertInto(context, columns)} values ${tuples}`;
}

export async function updateWhere(
  context: TreeContext,
  where: Sql,
  values: [string, Sql][],
): Promise<void> {
  if (values.length === 0) return;
  const assignments = assign(values.map(([column, value]) => [quote(context.knex, column), value]));
  await execute(
    context.knex,
    sql`update ${context.names.table.sql} set ${assignments} where ${where}`,
  );
}

export function updateNode(
  context: TreeContext,
  id: string,
  values: [string, Sql][],
): Promise<void> {
  return updateWhere(context, sql`${context.names.bare.id} = ${id}`, values);
}

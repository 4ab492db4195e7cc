import { assign } from '../dialects/common';
import { bindable } from '../input/values';
import type { Tree } from '../queries/context';
import { execute, join, quote, sql, Sql } from '../sql';

export function insertInto(tree: Tree, columns: string[]): Sql {
  return sql`insert into ${tree.names.table.sql} (${join(columns.map((name) => quote(tree.knex, name)))})`;
}

/** Requires rows that all have these columns. */
export function insertRows(tree: Tree, columns: string[], rows: unknown[][]): Sql {
  const tuple = `(${columns.map(() => '?').join(', ')})`;
  const values: unknown[] = [];
  for (const row of rows) for (const value of row) values.push(bindable(value));
  const tuples = new Sql(rows.map(() => tuple).join(', '), values);
  return sql`${insertInto(tree, columns)} values ${tuples}`;
}

export async function updateWhere(tree: Tree, where: Sql, values: [string, Sql][]): Promise<void> {
  if (values.length === 0) return;
  const assignments = assign(values.map(([column, value]) => [quote(tree.knex, column), value]));
  await execute(tree.knex, sql`update ${tree.names.table.sql} set ${assignments} where ${where}`);
}

export function updateNode(tree: Tree, id: string, values: [string, Sql][]): Promise<void> {
  return updateWhere(tree, sql`${tree.names.bare.id} = ${id}`, values);
}

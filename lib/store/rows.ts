import type { Knex } from 'knex';
import { assign } from '../dialects/common';
import { bindable } from '../input/values';
import { exactIdColumns, exactOptions } from '../queries/whole-row';
import { execute, join, NOTHING, quote, Sql, sql } from '../sql';
import type { Tree } from '../tree';
import type { AnyRow } from '../types';
import { readNode } from './nodes';

/** The select list for a row that goes to the caller; pass the result through `forCaller`. */
export function wholeRow(tree: Tree): Sql {
  return join([sql`*`, ...exactIdColumns(tree, NOTHING)]);
}

/** Applies the application's `postProcessResponse`, as to any row that it selects. */
export function forCaller(tree: Tree, row: AnyRow): AnyRow {
  const client = tree.knex.client as Knex.Client;
  return (client.postProcessResponse([{ ...row }], undefined) as AnyRow[])[0];
}

export async function loadRow(tree: Tree, id: string): Promise<AnyRow> {
  return forCaller(tree, await readNode<AnyRow>(tree, id, wholeRow(tree), exactOptions(tree)));
}

/** A parent as hooks get it: null for the virtual root. */
export function parentRow(tree: Tree, id: string | null | undefined): Promise<AnyRow | null> {
  return id === null || id === undefined ? Promise.resolve(null) : loadRow(tree, id);
}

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

import { notWritten } from '../core/errors';
import type { Dialect } from '../db/dialects/dialect';
import { execute } from '../db/run';
import { all, ALWAYS, assign, quote, sql, Sql } from '../db/sql';
import { insertInto, scopedTable } from '../queries/forest';
import { readColumns, requireColumn } from '../table/columns';
import type { ForestContext } from '../table/context';
import { bindable } from '../table/values';
import { countRows } from './load';

/** Each row gives these columns, and then its scope values. */
export function insertRows(context: ForestContext, columns: string[], rows: unknown[][]): Sql {
  const tuple = `(${rows[0].map(() => '?').join(', ')})`;
  const values: unknown[] = [];
  for (const row of rows) for (const value of row) values.push(bindable(value));
  const tuples = new Sql(rows.map(() => tuple).join(', '), values);
  return sql`${insertInto(context, columns)} values ${tuples}`;
}

export type Assignments = [column: string, value: Sql][];

export function toAssignments(values: [column: string, value: unknown][]): Assignments {
  return values.map(([column, value]) => [column, sql`${bindable(value)}`]);
}

/** In this file, every `condition` uses the unqualified columns of `names.unqualified`. */
function updateStatement(context: ForestContext, condition: Sql, values: Assignments): Sql {
  const assignments = assign(values.map(([column, value]) => [quote(context.knex, column), value]));
  const { table, where } = scopedTable(
    context,
    context.names.unqualified,
    undefined,
    condition,
    true,
  );
  return sql`update ${table} set ${assignments} where ${where}`;
}

/** Gives the number of rows that the database has counted, and leaves the check to the caller. */
export function updateUnchecked(
  context: ForestContext,
  condition: Sql,
  values: Assignments,
): Promise<number> {
  return execute(context.knex, updateStatement(context, condition, values));
}

/** Fails unless it finds `expected` rows. The message is then "The database did not" and `task`. */
export async function updateWhere(
  context: ForestContext,
  condition: Sql,
  values: Assignments,
  expected: number,
  task: string,
): Promise<void> {
  if (values.length === 0 || (await updateUnchecked(context, condition, values)) === expected) {
    return;
  }
  // The count may leave out a row that has these values already, which is no failure.
  const columns = await readColumns(context);
  const holds = values.map(([name, value]) =>
    holdsValue(
      context.dialect,
      quote(context.knex, name),
      value,
      requireColumn(context, columns, name).type,
    ),
  );
  if ((await countRows(context, { where: all(condition, ...holds) })) !== expected) {
    throw notWritten(context.config, task);
  }
}

/** Whether a column has this value already, so that an UPDATE was right not to count its row. */
function holdsValue({ name }: Dialect, column: Sql, value: Sql, type: string): Sql {
  switch (name) {
    // Compared as text, since JSON has no equality.
    case 'postgres':
      return sql`cast(${column} as text) is not distinct from cast(cast(${value} as ${new Sql(type)}) as text)`;
    // No trigger can skip a row here, but a connection may be set to count only rows that have changed.
    case 'mysql':
      return ALWAYS;
    case 'sqlite':
      return sql`${column} is ${value} collate binary`;
  }
}

export function updateNode(context: ForestContext, id: string, values: Assignments): Promise<void> {
  return updateWhere(
    context,
    sql`${context.names.unqualified.id} = ${id}`,
    values,
    1,
    `update node ${id}`,
  );
}

/**
 * Deletes `expected` rows, which must leave no child behind. A row that fails `guard` is left, which
 * fails the write as in `updateWhere`.
 */
export async function deleteWhere(
  context: ForestContext,
  condition: Sql,
  expected: number,
  task: string,
  guard: Sql = ALWAYS,
): Promise<void> {
  const { knex, dialect, names } = context;
  const { id, lft } = names.unqualified;
  const deleted = await dialect.deleteBranch(knex, {
    name: names.table,
    ...scopedTable(context, names.unqualified, undefined, all(condition, guard), true),
    id,
    lft,
  });
  // A foreign key or a trigger may have deleted some of them first.
  if (
    deleted === expected ||
    (deleted < expected && (await countRows(context, { where: condition })) === 0)
  ) {
    return;
  }
  throw notWritten(context.config, task);
}

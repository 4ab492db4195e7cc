import { NestedSetError } from '../core/errors';
import { show } from '../core/show';
import type { Column, TableName } from '../db/dialects/catalog';
import { physicalName } from '../db/internals/client';
import { selectRows } from '../db/run';
import { sql, type Sql } from '../db/sql';
import type { TreeContext } from './context';

export function findColumn(
  context: TreeContext,
  columns: Column[],
  name: string,
): Column | undefined {
  const wanted = physicalName(context.knex, name);
  return (
    columns.find((column) => column.name === wanted) ??
    columns.find((column) => column.name.toLowerCase() === wanted.toLowerCase())
  );
}

export function requireColumn(context: TreeContext, columns: Column[], name: string): Column {
  const column = findColumn(context, columns, name);
  if (column) return column;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `"${context.config.table}" has no column "${name}". It has: ${columns.map((c) => c.name).join(', ')}.`,
  );
}

export function readColumns({ knex, dialect, names }: TreeContext): Promise<Column[]> {
  return dialect.catalog.columns(knex, names.table);
}

/** Reads the columns, and keeps them for their types. */
export async function learnColumns(context: TreeContext): Promise<Column[]> {
  const { config, schemaCache } = context;
  const columns = await readColumns(context);
  schemaCache.columns = columns;
  schemaCache.hasDecimalIds = [config.idColumn, config.parentColumn].some((name) =>
    findColumn(context, columns, name)?.type.startsWith('decimal'),
  );
  return columns;
}

export async function tableExists(
  { knex, dialect }: TreeContext,
  name: TableName,
): Promise<boolean> {
  return (await dialect.catalog.columns(knex, name)).length > 0;
}

/** The column for a key of a caller's values. */
export function columnOfValue(context: TreeContext, columns: Column[], key: string): Column {
  const column = findColumn(context, columns, key);
  if (column) return column;
  throw new NestedSetError(
    'INVALID_INPUT',
    `The values have ${show(key)}, which is no column of "${context.config.table}". Leave it out.`,
  );
}

/** A condition that asks the catalog whether the id column has a unique key to itself. */
export function isIdUnique({ knex, config, dialect, names }: TreeContext): Sql {
  return dialect.catalog.isUnique(names.table, physicalName(knex, config.idColumn));
}

/** Asks the database, and keeps the answer for the reads. */
export async function readHasUniqueIds(context: TreeContext): Promise<boolean> {
  const statement = sql`select case when ${isIdUnique(context)} then 1 end as found`;
  const [{ found }] = await selectRows<{ found: unknown }>(context.knex, statement);
  return (context.schemaCache.hasUniqueIds = found !== null);
}

/** Whether ids may repeat between scopes, and the database has yet to be asked. */
export function mustLearnUniqueIds({ config, schemaCache }: TreeContext): boolean {
  return config.scope.length > 0 && schemaCache.hasUniqueIds === undefined;
}

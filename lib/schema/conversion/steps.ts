import type { Column, Index } from '../../dialects/dialect';
import { NestedSetError } from '../../errors';
import { oneOf, type Rule } from '../../input/options';
import { inSavepoint } from '../../locking/savepoint';
import { inOwnTransaction } from '../../locking/transaction';
import type { TreeContext } from '../../queries/context';
import { hasRows } from '../../rows/load-nodes';
import { describeTable, findColumn } from '../../rows/table-columns';
import { execute, physicalName, quote, sql, type Sql } from '../../sql';

// The steps that both directions of a migration share. Each is safe to run a second time.

export const hierarchyKind: Rule = oneOf('adjacency', 'nested-set', 'hausdorff', 'hyrarchy');

/** Runs a whole migration, in one transaction where the database can undo changes of shape. */
export function migrate(
  context: TreeContext,
  work: (context: TreeContext, columns: Column[]) => Promise<void>,
): Promise<void> {
  const { catalog } = context.dialect;
  const run = async (inside: TreeContext): Promise<void> => {
    const columns = await describeTable(inside);
    if (columns.length === 0) {
      throw new NestedSetError(
        'INVALID_OPTIONS',
        `There is no table "${context.config.table}". Create it first, with its id column.`,
      );
    }
    await catalog.lockTable(inside.knex, inside.names.table);
    await work(inside, columns);
  };
  if (!catalog.transactional) return run(context);
  return context.knex.isTransaction ? inSavepoint(context, run) : inOwnTransaction(context, run);
}

/** Makes the rewriting of rows all or nothing, where `migrate` could not. */
export async function atomically(
  context: TreeContext,
  work: (context: TreeContext) => Promise<void>,
): Promise<void> {
  if (context.dialect.catalog.transactional) return work(context);
  if (!context.knex.isTransaction) return inOwnTransaction(context, work);
  // The first change of shape has committed the migration's transaction without Knex's knowing.
  await execute(context.knex, sql`begin`);
  try {
    await work(context);
  } catch (error) {
    await execute(context.knex, sql`rollback`).catch(() => undefined);
    throw error;
  }
  await execute(context.knex, sql`commit`);
}

export async function hasParentIds(context: TreeContext, columns: Column[]): Promise<boolean> {
  if (!findColumn(context, columns, context.config.parentColumn)) return false;
  return hasRows(context, sql`${context.names.row.parent} is not null`);
}

export function listIndexes({ knex, dialect, names }: TreeContext): Promise<Index[]> {
  return dialect.catalog.indexes(knex, names.table);
}

export async function indexesOn(context: TreeContext, columns: string[]): Promise<Index[]> {
  const wanted = columns.map((name) => physicalName(context.knex, name).toLowerCase());
  return (await listIndexes(context)).filter((index) =>
    index.columns.some((name) => wanted.includes(name.toLowerCase())),
  );
}

/** Takes column names with their definitions. */
export async function addColumns(context: TreeContext, wanted: [string, Sql][]): Promise<void> {
  const columns = await describeTable(context);
  const definitions = wanted
    .filter(([name]) => !findColumn(context, columns, name))
    .map(([name, definition]) => sql`${quote(context.knex, name)} ${definition}`);
  await context.dialect.catalog.addColumns(context.knex, context.names.table, definitions);
}

/** Drops their indexes first: SQLite would refuse, and MySQL would keep what is left of each. */
export async function dropColumns(context: TreeContext, names: string[]): Promise<void> {
  const columns = await describeTable(context);
  const present = names.flatMap((name) => findColumn(context, columns, name)?.name ?? []);
  await dropIndexes(context, await indexesOn(context, names));
  await context.dialect.catalog.dropColumns(context.knex, context.names.table, present);
}

export async function createIndexes(context: TreeContext, indexes: Index[]): Promise<void> {
  const present = (await listIndexes(context)).map(({ name }) => name);
  for (const index of indexes.filter(({ name }) => !present.includes(name))) {
    await context.dialect.catalog.createIndex(context.knex, context.names.table, index);
  }
}

export async function dropIndexes(context: TreeContext, indexes: Index[]): Promise<void> {
  const unwanted = indexes.map(({ name }) => name);
  for (const index of (await listIndexes(context)).filter(({ name }) => unwanted.includes(name))) {
    await context.dialect.catalog.dropIndex(context.knex, context.names.table, index);
  }
}

/** Gives both bound columns a type, where they have another. */
export function boundChanges(
  context: TreeContext,
  columns: Column[],
  type: string,
): { name: string; type: string }[] {
  return [context.config.leftColumn, context.config.rightColumn].flatMap((name) => {
    const column = findColumn(context, columns, name);
    return column && column.type.replace('numeric', 'decimal') !== type
      ? [{ name: column.name, type }]
      : [];
  });
}

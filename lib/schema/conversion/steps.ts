import type { Column, Index } from '../../dialects/dialect';
import { NestedSetError } from '../../errors';
import { oneOf, type Rule } from '../../input/options';
import { inOwnTransaction, inSavepoint } from '../../locking/transaction';
import type { Tree } from '../../queries/context';
import { describe, findColumn } from '../../rows/table-columns';
import { execute, physicalName, quote, selectRow, sql, type Sql } from '../../sql';

// The steps that both directions of a migration share. Each is safe to run a second time.

export const hierarchyKind: Rule = oneOf('adjacency', 'nested-set', 'hausdorff', 'hyrarchy');

/** Runs a whole migration, in one transaction where the database can undo changes of shape. */
export function migrate(
  tree: Tree,
  work: (tree: Tree, columns: Column[]) => Promise<void>,
): Promise<void> {
  const { catalog } = tree.dialect;
  const run = async (inside: Tree): Promise<void> => {
    const columns = await describe(inside);
    if (columns.length === 0) {
      throw new NestedSetError(
        'INVALID_OPTIONS',
        `There is no table "${tree.config.table}". Create it first, with its id column.`,
      );
    }
    await catalog.lockTable(inside.knex, inside.names.table);
    await work(inside, columns);
  };
  if (!catalog.transactional) return run(tree);
  return tree.knex.isTransaction ? inSavepoint(tree, run) : inOwnTransaction(tree, run);
}

/** Makes the rewriting of rows all or nothing, where `migrate` could not. */
export async function atomically(tree: Tree, work: (tree: Tree) => Promise<void>): Promise<void> {
  if (tree.dialect.catalog.transactional) return work(tree);
  if (!tree.knex.isTransaction) return inOwnTransaction(tree, work);
  // The first change of shape has committed the migration's transaction without Knex's knowing.
  await execute(tree.knex, sql`begin`);
  try {
    await work(tree);
  } catch (error) {
    await execute(tree.knex, sql`rollback`).catch(() => undefined);
    throw error;
  }
  await execute(tree.knex, sql`commit`);
}

export async function hasParentIds(tree: Tree, columns: Column[]): Promise<boolean> {
  if (!findColumn(tree, columns, tree.config.parentColumn)) return false;
  const { table, bare } = tree.names;
  return !!(await selectRow(
    tree.knex,
    sql`select 1 as found from ${table.sql} where ${bare.parent} is not null limit 1`,
  ));
}

export function listIndexes({ knex, dialect, names }: Tree): Promise<Index[]> {
  return dialect.catalog.indexes(knex, names.table);
}

export async function indexesOn(tree: Tree, columns: string[]): Promise<Index[]> {
  const wanted = columns.map((name) => physicalName(tree.knex, name).toLowerCase());
  return (await listIndexes(tree)).filter((index) =>
    index.columns.some((name) => wanted.includes(name.toLowerCase())),
  );
}

/** Takes column names with their definitions. */
export async function addColumns(tree: Tree, wanted: [string, Sql][]): Promise<void> {
  const columns = await describe(tree);
  const definitions = wanted
    .filter(([name]) => !findColumn(tree, columns, name))
    .map(([name, definition]) => sql`${quote(tree.knex, name)} ${definition}`);
  await tree.dialect.catalog.addColumns(tree.knex, tree.names.table, definitions);
}

/** Drops their indexes first: SQLite would refuse, and MySQL would keep what is left of each. */
export async function dropColumns(tree: Tree, names: string[]): Promise<void> {
  const columns = await describe(tree);
  const present = names.flatMap((name) => findColumn(tree, columns, name)?.name ?? []);
  await dropIndexes(tree, await indexesOn(tree, names));
  await tree.dialect.catalog.dropColumns(tree.knex, tree.names.table, present);
}

export async function createIndexes(tree: Tree, indexes: Index[]): Promise<void> {
  const present = (await listIndexes(tree)).map(({ name }) => name);
  for (const index of indexes.filter(({ name }) => !present.includes(name))) {
    await tree.dialect.catalog.createIndex(tree.knex, tree.names.table, index);
  }
}

export async function dropIndexes(tree: Tree, indexes: Index[]): Promise<void> {
  const unwanted = indexes.map(({ name }) => name);
  for (const index of (await listIndexes(tree)).filter(({ name }) => unwanted.includes(name))) {
    await tree.dialect.catalog.dropIndex(tree.knex, tree.names.table, index);
  }
}

/** Gives both bound columns a type, where they have another. */
export function boundChanges(
  tree: Tree,
  columns: Column[],
  type: string,
): { name: string; type: string }[] {
  return [tree.config.leftColumn, tree.config.rightColumn].flatMap((name) => {
    const column = findColumn(tree, columns, name);
    return column && column.type.replace('numeric', 'decimal') !== type
      ? [{ name: column.name, type }]
      : [];
  });
}

import type { Column } from '../dialects/catalog';
import { describeTable, tableExists } from './columns';
import {
  laterFormat,
  optionDifferences,
  staleScope,
  withOptionAdvice,
  type Difference,
} from './differences';
import { hasTreeIndex, namesOf, type NamedTable, type Names } from './names';
import { readLockTable, type LockTable } from './notes';

/** What the database holds for the trees of one table. */
export interface StoredTable {
  /** Empty if there is no such table. */
  columns: Column[];
  /** The one that the options name, if it is there; else all. */
  trees: StoredTree[];
}

export interface StoredTree {
  leftColumn: string;
  names: Names;
  lock?: LockTable;
}

/** A tree's objects are named after its left column, so any column may lead to one. */
export async function readStoredTable(
  table: NamedTable,
  leftColumn?: string,
): Promise<StoredTable> {
  const { knex, config, dialect } = table;
  const columns = await describeTable(table);
  const indexes = await dialect.catalog.indexes(knex, table.names.table);
  const withIndex = (leftColumns: string[]): StoredTree[] =>
    leftColumns
      .map((name) => ({ leftColumn: name, names: namesOf(knex, { ...config, leftColumn: name }) }))
      .filter(({ names }) => hasTreeIndex(names, indexes));

  const named = withIndex(leftColumn === undefined ? [] : [leftColumn]);
  const trees = named.length > 0 ? named : withIndex(columns.map(({ name }) => name));
  for (const tree of trees) tree.lock = await readLockTable(table, tree.names.lock);
  return { columns, trees };
}

/** Why no write can lock this table, whatever its options are. */
export async function setupProblem(
  table: NamedTable,
  { columns, trees }: StoredTable,
): Promise<string | undefined> {
  const name = table.config.table;
  if (columns.length === 0) {
    return `There is no table "${name}". Check "table" and "schema", or create it and run addHierarchy.`;
  }
  const { names, lock } = trees.at(0) ?? { names: table.names, lock: undefined };
  if (lock) return laterFormat(table, lock);
  if (await tableExists(table, names.pendingLock)) {
    return `A migration of "${name}" is under way, or was interrupted. If so, run that addHierarchy or removeHierarchy again.`;
  }
  return trees.length === 0
    ? `"${name}" is not set up as a tree. Run addHierarchy in a migration.`
    : `The lock table "${names.lock.name}" is missing, or this user may not read it. Run addHierarchy again to restore it, or grant SELECT on it.`;
}

/** Where the options, or the table as it is now, disagree with what the migration stored. */
export function differencesFrom(table: NamedTable, { columns, trees }: StoredTable): Difference[] {
  const lock = trees.at(0)?.lock;
  if (!lock) return [];
  const options = lock.notes?.options ? optionDifferences(table, lock.notes.options) : [];
  if (options.length === 0) return [staleScope(table, columns, lock) ?? []].flat();
  return options.map(withOptionAdvice);
}

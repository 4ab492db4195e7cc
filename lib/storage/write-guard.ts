import type { Knex } from 'knex';
import { NestedSetError } from '../errors';
import { cachePerTable } from '../input/configured-table';
import { describeTable, findColumn } from './columns';
import { optionDifferences, withOptionAdvice, type StoredOption } from './differences';
import type { NamedTable } from './names';
import { readNotesRow, storedOptions } from './notes';

// The lock table's CHECK holds writers to the precision and the number of scopes. The names of the
// other columns are only in its notes, so they are compared once, before a process first writes.

const ESSENTIAL_OPTIONS: StoredOption[] = [
  'idColumn',
  'parentColumn',
  'depthColumn',
  'rightColumn',
  'deletedColumn',
];

/** By Knex instance and options, as a service may make a new repository for each request. */
const clearedOf = new WeakMap<object, Set<string>>();
const keyOfOptions = cachePerTable((table) =>
  JSON.stringify([table.config.schema, storedOptions(table)]),
);

/**
 * Refuses options under which a write would leave the migration's own columns behind, and fill
 * others. A counter that they leave out harms only some writes, so for that it gives the message.
 */
export async function checkOptionsForWriting(table: NamedTable): Promise<string | undefined> {
  const settings = (table.knex.client as Knex.Client).config;
  const cleared = clearedOf.get(settings) ?? new Set<string>();
  if (cleared.has(keyOfOptions(table))) return undefined;
  clearedOf.set(settings, cleared);

  const stored = (await readNotesRow(table, table.names.lock))?.notes.options;
  const differences = (stored ? optionDifferences(table, stored) : []).filter(
    ({ option }) => ESSENTIAL_OPTIONS.includes(option) || option === 'childrenCountColumn',
  );
  // A column that is gone has been renamed or given up, and the options may well be right.
  const columns = differences.length > 0 ? await describeTable(table) : [];
  const harmful = differences.filter(
    ({ option }) =>
      // Until a migration has adopted the marks, a live node may lie below a trashed one.
      (option === 'deletedColumn' && stored?.deletedColumn === undefined) ||
      findColumn(table, columns, String(stored?.[option] ?? '')),
  );
  if (harmful.length === 0) cleared.add(keyOfOptions(table));
  const refused = harmful.find(({ option }) => ESSENTIAL_OPTIONS.includes(option));
  if (refused) throw new NestedSetError('NOT_MIGRATED', withOptionAdvice(refused).message);
  return harmful.map(withOptionAdvice).at(0)?.message;
}

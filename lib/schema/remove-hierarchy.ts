import type { Knex } from 'knex';
import { NestedSetError } from '../errors';
import { callback, checkOptions, identifierProblem } from '../input/options';
import { createContext, type TreeContext } from '../queries/context';
import { findColumn } from '../storage/columns';
import { hasTreeIndex } from '../storage/names';
import type { MigrationNotes } from '../storage/notes';
import type { AnyRow, NestedSetOptions, RemoveHierarchyOptions } from '../types';
import { assertSameTree, assumedNotes, dropTable } from './conversion/lock-table-setup';
import { migrate, type InspectedTable } from './conversion/migrate';
import { releaseTable } from './conversion/release';
import { hasType, hierarchyKind } from './conversion/steps';

/**
 * The way down: leaves a valid table of the kind `to`, by default the kind that it was adopted
 * from. On a table that is no tree it does nothing; if interrupted, run it again.
 */
export async function removeHierarchy<Row = AnyRow>(
  knex: Knex,
  options: NestedSetOptions<Row>,
  removal: RemoveHierarchyOptions = {},
): Promise<void> {
  checkOptions('removeHierarchy', removal, {
    to: hierarchyKind,
    positionColumn: identifierProblem,
    onProgress: callback,
  });
  await migrate(createContext(knex, options), async (context, table) => {
    const notes = notesToGoBy(context, table);
    if (notes) await releaseTable(context, table, notes, removal);
    await dropTable(context, context.names.lock);
    await dropTable(context, context.names.pendingLock);
  });
}

/** Undefined if the table is no tree. A lock table is then left over from another of its name. */
function notesToGoBy(context: TreeContext, table: InspectedTable): MigrationNotes | undefined {
  const { config, dialect, names } = context;
  const { columns, lock, pending } = table;
  const isIndexed = hasTreeIndex(names, table.indexes);
  const left = findColumn(context, columns, config.leftColumn);
  if (lock && !isIndexed && !(left && hasType(left, dialect.boundType(config)))) return undefined;

  const found = lock ?? pending;
  if (!found && !isIndexed) return undefined;
  if (found) assertSameTree(context, columns, found);
  if (!found || found.notes?.stage === 'adding' || (!lock && !found.notes)) {
    throw new NestedSetError(
      'NOT_MIGRATED',
      `${found ? `addHierarchy was interrupted on "${config.table}"` : `The lock table of "${config.table}" is missing`}. Run addHierarchy again first.`,
    );
  }
  return found.notes ?? assumedNotes(context);
}

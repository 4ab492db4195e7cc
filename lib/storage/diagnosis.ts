import { hasCode, NestedSetError, UnfitScopeError } from '../errors';
import { treeColumns } from '../input/config';
import { findColumn } from './columns';
import { staleScope, STORED_OPTIONS } from './differences';
import type { NamedTable } from './names';
import { differencesFrom, readStoredTable, setupProblem } from './stored-tree';

/**
 * Looks in the catalog for what lies behind an error, if a table that does not fit its options may.
 * Gives the error as it is if nothing does, or if the transaction takes no more statements.
 */
export async function diagnose(table: NamedTable, error: unknown): Promise<unknown> {
  const isMissing = table.dialect.classify(error) === 'missing';
  if (!isMissing && !hasCode(error, 'NOT_MIGRATED') && !(error instanceof UnfitScopeError)) {
    return error;
  }
  const message = await findCause(table, error, isMissing).catch(() => undefined);
  if (message === undefined) return error;
  return new NestedSetError('NOT_MIGRATED', message, {
    cause: isMissing ? error : (error as Error).cause,
  });
}

async function findCause(
  table: NamedTable,
  error: unknown,
  isMissing: boolean,
): Promise<string | undefined> {
  const { config } = table;
  const stored = await readStoredTable(table, config.leftColumn);
  if (error instanceof UnfitScopeError) {
    const lock = stored.trees.at(0)?.lock;
    return lock && staleScope(table, stored.columns, lock)?.message;
  }

  const absent = treeColumns(config).find((name) => !findColumn(table, stored.columns, name));
  // What is missing may be a column in the caller's values, or something that a hook has named.
  if (isMissing && absent === undefined) return undefined;
  const problem =
    (await setupProblem(table, stored)) ?? differencesFrom(table, stored).at(0)?.message;
  if (problem !== undefined || absent === undefined) return problem;
  const option = STORED_OPTIONS.find((each) => [config[each]].flat().includes(absent));
  return `"${config.table}" has no column "${absent}", which is its ${option}. Correct that option, or run addHierarchy with it.`;
}

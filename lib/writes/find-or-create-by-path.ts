import { NestedSetError } from '../core/errors';
import { callback, checkOptions } from '../core/options';
import { assertValues, nodeId, withoutKeys } from '../core/rows';
import type { AnyRow, PathOptions } from '../core/types';
import { checkPath, followPath } from '../reads/paths';
import { loadRow } from '../store/load';
import { withWriteLock } from '../store/write-lock';
import { callerView, type TreeContext } from '../table/context';
import { lastChildOf } from '../table/position';
import { respell } from '../table/spellings';
import { isColumn, numberAsText, parseValues } from '../table/values';
import { parentRow } from './hooks';
import { insertLocked } from './insert';

/** Looks under the lock, so that two callers who race for one path create it once. */
export async function findOrCreateByPath(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
  options?: PathOptions,
): Promise<AnyRow> {
  checkPath(column, path);
  checkOptions('findOrCreateByPath', options, { values: callback });
  const { forest, config } = context;
  if (!forest) {
    throw new NestedSetError(
      'INVALID_INPUT',
      'A path does not tell its scope. Call findOrCreateByPath on scoped().',
    );
  }
  return withWriteLock(context, forest, async (locked) => {
    const end = await followPath(callerView(locked), column, path);
    let id = end.key?.id ?? null;
    for (const value of path.slice(end.steps)) {
      const others = options?.values
        ? otherValues(
            locked,
            column,
            value,
            await options.values(value, await parentRow(locked, id)),
          )
        : {};
      const values = parseValues(
        locked,
        respell(locked, { ...others, [column]: numberAsText(value) }),
      );
      const row = await insertLocked(locked, lastChildOf(id), values, {
        ...others,
        [column]: value,
      });
      id = nodeId(row, config.idColumn);
    }
    if (id === null) throw new NestedSetError('INVALID_INPUT', 'A path needs at least one value.');
    return loadRow(locked, id);
  });
}

/** The values may repeat the path's own, but another one would not be found again. */
function otherValues(
  context: TreeContext,
  column: string,
  value: unknown,
  given: unknown = {},
): AnyRow {
  assertValues(given);
  return withoutKeys(given, (key) => {
    if (!isColumn(context, key, column)) return false;
    if (given[key] === value || given[key] === undefined) return true;
    throw new NestedSetError(
      'INVALID_INPUT',
      `The path gives "${column}", so "values" cannot set it to something else.`,
    );
  });
}

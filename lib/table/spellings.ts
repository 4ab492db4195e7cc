import { treeColumns } from '../core/config';
import { NestedSetError } from '../core/errors';
import { isRecord } from '../core/options';
import { isSameName, toJson } from '../core/rows';
import type { AnyRow } from '../core/types';
import { findColumn, learnColumns } from './columns';
import type { TreeContext } from './context';
import { isColumn, MAX_CACHED_KEYS, numberAsText } from './values';

// An ORM's code says `parentId` where the table has `parent_id`, and Knex may have no case mapper.

/** The tree's column that a key spells in a way which the database would not know. */
function columnSpeltBy(context: TreeContext, key: string): string | null {
  const { config, spellings } = context;
  if (spellings.size > MAX_CACHED_KEYS) spellings.clear();
  let column = spellings.get(key);
  if (column === undefined) {
    const known = [...treeColumns(config), ...(config.orderColumn ? [config.orderColumn] : [])];
    const alike = known.filter((name) => isSameName(key, name));
    column = alike.some((name) => isColumn(context, key, name)) ? null : (alike.at(0) ?? null);
    spellings.set(key, column);
  }
  return column;
}

function hasOtherSpelling(context: TreeContext, values: unknown): values is AnyRow {
  return isRecord(values) && Object.keys(values).some((key) => columnSpeltBy(context, key));
}

/** Gives each of the tree's columns its own name, unless the table is known to have the other one too. */
export function respell<Values>(context: TreeContext, values: Values): Values | AnyRow {
  if (!hasOtherSpelling(context, values)) return values;
  const { columns = [] } = context.schemaCache;
  const row = new Map<string, unknown>();
  for (const [key, value] of Object.entries(values)) {
    if (value === undefined) continue;
    const column = columnSpeltBy(context, key);
    const name = column && !findColumn(context, columns, key) ? column : key;
    if (row.has(name) && toJson(numberAsText(row.get(name))) !== toJson(numberAsText(value))) {
      const keys = Object.keys(values).filter((each) => isSameName(each, name));
      throw new NestedSetError(
        'INVALID_INPUT',
        `"${keys.join('" and "')}" name one column, but have different values. Leave one out.`,
      );
    }
    row.set(name, value);
  }
  return Object.fromEntries(row);
}

/**
 * For a write that calls `respell` before it has its lock, and so perhaps before the columns are known.
 * To wait for those would let later writes overtake it. So it guesses, and starts again if that was wrong.
 */
export function withSpellingGuessed<Result>(
  context: TreeContext,
  rows: readonly unknown[],
  write: (context: TreeContext) => Promise<Result>,
): Promise<Result> {
  if (context.schemaCache.columns?.length) return write(context);
  const keys = rows.flatMap((row) => (hasOtherSpelling(context, row) ? Object.keys(row) : []));
  const guessedKeys = [...new Set(keys)].filter((key) => columnSpeltBy(context, key));
  if (guessedKeys.length === 0) return write(context);
  const guessing = { ...context, guessedKeys };
  return write(guessing).catch(async (error: unknown) => {
    if (!context.schemaCache.columns?.length) await learnColumns(context).catch(() => undefined);
    if (!hasGuessedWrong(guessing)) throw error;
    return write(context);
  });
}

export function hasGuessedWrong(context: TreeContext): boolean {
  const { guessedKeys = [], schemaCache } = context;
  return guessedKeys.some((key) => findColumn(context, schemaCache.columns ?? [], key));
}

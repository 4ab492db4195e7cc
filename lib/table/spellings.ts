import { treeColumns } from '../core/config';
import { NestedSetError } from '../core/errors';
import { isRecord } from '../core/options';
import { isSameName } from '../core/rows';
import type { AnyRow } from '../core/types';
import { findColumn, learnColumns } from './columns';
import type { TreeContext } from './context';
import { isColumn, MAX_CACHED_KEYS } from './values';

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

/** Most values have none, and a write then reads them at once, without waiting for `respell`. */
export function hasOtherSpelling(context: TreeContext, values: unknown): values is AnyRow {
  return isRecord(values) && Object.keys(values).some((key) => columnSpeltBy(context, key));
}

/** Gives each of the tree's columns its own name, unless the table has the other one too. */
export async function respell(context: TreeContext, given: AnyRow[]): Promise<AnyRow[]> {
  const rows = given.map((row) => Object.entries(row).filter(([, value]) => value !== undefined));
  const { columns: known } = context.schemaCache;
  const columns = known?.length ? known : await learnColumns(context);
  return rows.map((entries) => {
    const row = new Map<string, unknown>();
    for (const [key, value] of entries) {
      const column = columnSpeltBy(context, key);
      const name = column && !findColumn(context, columns, key) ? column : key;
      if (row.has(name) && row.get(name) !== value) {
        const keys = entries.map(([each]) => each).filter((each) => isSameName(each, name));
        throw new NestedSetError(
          'INVALID_INPUT',
          `"${keys.join('" and "')}" name one column, but have different values. Leave one out.`,
        );
      }
      row.set(name, value);
    }
    return Object.fromEntries(row);
  });
}

/** For a write that has begun, and so has waited already. */
export function respellIfNeeded(context: TreeContext, rows: AnyRow[]): Promise<AnyRow[]> {
  const isNeeded = rows.some((row) => hasOtherSpelling(context, row));
  return isNeeded ? respell(context, rows) : Promise.resolve(rows);
}

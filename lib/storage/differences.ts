import type { Column } from '../dialects/catalog';
import { defineNestedSet } from '../input/config';
import type { ConfiguredTable } from '../input/configured-table';
import { show } from '../input/show';
import type { NestedSetOptions } from '../types';
import { findColumn } from './columns';
import { STORAGE_FORMAT } from './format';
import type { NamedTable } from './names';
import { storedOptions, type LockTable } from './notes';

/** An option in which a caller and the migration disagree. */
export interface Difference {
  option: StoredOption;
  /** A whole sentence. */
  message: string;
}

/** The options that a repository must share with the migration. */
export const STORED_OPTIONS = [
  'leftColumn',
  'rightColumn',
  'idColumn',
  'parentColumn',
  'depthColumn',
  'scope',
  'boundsOnly',
  'precision',
  'scale',
  'maxBound',
  'childrenCountColumn',
  'touchColumn',
  'deletedColumn',
] as const;

export type StoredOption = (typeof STORED_OPTIONS)[number];

/** The columns that a table can gain or give up while it stays a tree. */
export const OPTIONAL_COLUMNS: StoredOption[] = [
  'childrenCountColumn',
  'touchColumn',
  'deletedColumn',
];

export function optionDifferences(table: ConfiguredTable, stored: NestedSetOptions): Difference[] {
  const given = storedOptions(table);
  const text = (value: unknown): string => String(value).toLowerCase();
  const shown = (value: unknown): string =>
    value === undefined || text(value) === '' ? 'none' : show(value);
  return STORED_OPTIONS.filter(
    (option) => text(given[option]) !== text(stored[option]) && matters(option, given, stored),
  ).map((option) => ({
    option,
    message: `"${table.config.table}" was migrated with ${option}: ${shown(stored[option])}, but these options have ${shown(given[option])}.`,
  }));
}

export function withOptionAdvice({ option, message }: Difference): Difference {
  const isMendable = option === 'scope' || (option.endsWith('Column') && option !== 'leftColumn');
  const advice = "Give the repository the migration's options, as NestedSetRepository.open does.";
  return {
    option,
    message: `${message} ${advice}${isMendable ? ' If the column has changed, run addHierarchy again.' : ''}`,
  };
}

function matters(option: StoredOption, given: NestedSetOptions, stored: NestedSetOptions): boolean {
  switch (option) {
    case 'parentColumn':
    case 'depthColumn':
      return !given.boundsOnly && !stored.boundsOnly;
    // A repository may touch a column that the migration did not have to add.
    case 'touchColumn':
      return stored.touchColumn !== undefined;
    // A default follows the precision, so that one difference is not told three times.
    case 'scale':
    case 'maxBound':
      return [given, stored].some(({ table, precision, scale, ...rest }) => {
        const usual = defineNestedSet({
          table,
          precision,
          scale: option === 'scale' ? undefined : scale,
        });
        return usual[option] !== { scale, ...rest }[option];
      });
    default:
      return true;
  }
}

/** The lock table has copies of the scope columns, which do not follow a change to the tree's. */
export function staleScope(
  table: NamedTable,
  columns: Column[],
  lock: LockTable,
): Difference | undefined {
  const typeOf = (list: Column[], name: string): string => {
    const column = findColumn(table, list, name);
    return column ? [column.type, column.collation].filter(Boolean).join(' ') : 'nothing';
  };
  const name = table.config.scope.find(
    (each) =>
      findColumn(table, columns, each) && typeOf(columns, each) !== typeOf(lock.columns, each),
  );
  if (name === undefined) return undefined;
  return {
    option: 'scope',
    message:
      `The scope column "${name}" of "${table.config.table}" is now ${typeOf(columns, name)}, but its lock table has ` +
      `${typeOf(lock.columns, name)} for it. Run addHierarchy again, which mends that.`,
  };
}

/** Undefined unless a later version has written the lock table. */
export function laterFormat(
  { config }: ConfiguredTable,
  { layout }: LockTable,
): string | undefined {
  const format = Number(/^format (\d+)/.exec(layout ?? '')?.[1]);
  if (!(format > STORAGE_FORMAT)) return undefined;
  return `"${config.table}" is stored in format ${format}, which this version does not know. Upgrade knex-nested-set.`;
}

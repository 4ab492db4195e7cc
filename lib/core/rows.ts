import { NestedSetError } from './errors';
import { isRecord } from './options';
import { show } from './show';
import type { AnyRow, NestedSetConfig } from './types';

/** `parentId`, `ParentID` and `PARENT_ID` all give `parent_id`. Digits start no word: `up_1` gives `up1`. */
const snakeCase = (name: string): string =>
  name
    .replace(/(?<=[\p{Ll}\d])(?=\p{Lu})/gu, '_')
    .replace(/(?<=[^_])_(?=\d)/g, '')
    .toLowerCase();

const camelCase = (name: string): string =>
  name.toLowerCase().replace(/(?<=[^_])_([^_])/g, (_, letter: string) => letter.toUpperCase());

/** Case alone makes no other name, since MySQL and SQLite give a column as it was declared. */
export function isSameName(a: string, b: string): boolean {
  return (
    a.toLowerCase() === b.toLowerCase() ||
    snakeCase(a) === snakeCase(b) ||
    a === camelCase(b) ||
    b === camelCase(a)
  );
}

/** The latest other spelling that was found for each column. */
const keyOfColumn = new Map<string, string>();

/**
 * The key under which a row holds a column: a case mapper may have made `parentId` of `parent_id`.
 */
export function keyOf(row: object, column: string): string {
  if (column in row) return column;
  const keys = Object.keys(row);
  // All rows of a result have the same key, and comparing spellings is slow.
  const known = keyOfColumn.get(column);
  if (known !== undefined && keys.includes(known)) return known;
  const key = keys.find((each) => isSameName(each, column));
  if (key !== undefined) keyOfColumn.set(column, key);
  return key ?? column;
}

export function field(row: object, column: string): unknown {
  return (row as AnyRow)[keyOf(row, column)];
}

export function withoutKeys(row: AnyRow, isUnwanted: (key: string) => boolean): AnyRow {
  return Object.fromEntries(Object.entries(row).filter(([key]) => !isUnwanted(key)));
}

/**
 * The id of a node argument, as text. Ids travel as text because every database compares text with
 * any id type exactly, whereas MySQL finds the number 7 equal to the id '007'.
 */
export function nodeId(node: unknown, idColumn: string): string {
  const id = isRecord(node) ? field(node, idColumn) : node;
  // A database may stop reading at a NUL, and take '7\0x' for 7.
  if (
    (typeof id === 'string' && !id.includes('\0')) ||
    typeof id === 'bigint' ||
    Number.isSafeInteger(id)
  ) {
    return String(id);
  }
  throw new NestedSetError(
    'INVALID_INPUT',
    Number.isInteger(id)
      ? `The id ${show(id)} is too large for a number to hold exactly. Pass it as a string or bigint.`
      : `Expected a node (an id, or an object with "${idColumn}"), but got ${id === undefined || id === node ? show(node) : `one whose id is ${show(id)}`}.`,
  );
}

export function assertValues(values: unknown): asserts values is AnyRow {
  if (!isRecord(values) || typeof values.then === 'function') {
    throw new NestedSetError('INVALID_INPUT', `Values must be an object, not ${show(values)}.`);
  }
}

/** JSON, with each bigint as text. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (_, part: unknown) =>
    typeof part === 'bigint' ? String(part) : part,
  );
}

/** A row's scope values as one text. Rows with the same text are in the same forest. */
export function scopeText(row: object, config: NestedSetConfig): string {
  return toJson(config.scope.map((column) => field(row, column)));
}

/** The same without what collations commonly ignore: case, accents and trailing spaces. */
export function looseScopeText(row: object, config: NestedSetConfig): string {
  return scopeText(row, config)
    .normalize('NFD')
    .replace(/\p{M}| +(?=")/gu, '')
    .toLowerCase();
}

/** For two rows as they were read from the table. */
export function isSameNode(a: object, b: object, config: NestedSetConfig): boolean {
  return (
    nodeId(a, config.idColumn) === nodeId(b, config.idColumn) &&
    scopeText(a, config) === scopeText(b, config)
  );
}

/**
 * An id as the key of a Map: equal for 7, '7' and 7n, and for no other spelling. It is a number where
 * that is exact, since those are several times quicker to look up.
 */
export function idKey(id: unknown): number | string {
  if (Number.isSafeInteger(id)) return id as number;
  const text = String(id);
  const number = Number(text);
  return Number.isSafeInteger(number) && String(number) === text ? number : text;
}

/** An exact decimal as an object, such as Prisma gives. */
export function isDecimal(value: unknown): value is { toFixed(places?: number): string } {
  return isRecord(value) && typeof value.toFixed === 'function';
}

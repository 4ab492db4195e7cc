import { NestedSetError } from '../errors';
import type { AnyRow } from '../types';
import { isRecord } from './options';
import { show } from './show';

const withoutCase = (name: string): string => name.replaceAll('_', '').toLowerCase();

/**
 * The key under which a row holds a column: a case mapper may have made `parentId` of `parent_id`.
 */
export function keyOf(row: object, column: string): string {
  if (column in row) return column;
  const wanted = withoutCase(column);
  return Object.keys(row).find((key) => withoutCase(key) === wanted) ?? column;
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

import { field, nodeId } from '../input/node';
import { toJson } from '../input/values';
import type { NestedSetConfig } from '../types';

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

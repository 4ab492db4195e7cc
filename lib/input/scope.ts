import { NestedSetError } from '../errors';
import { keyOf } from './node';
import { isRecord, show } from './options';

/** One value for each scope column. Numbers are held as text: MySQL finds 7 equal to '007'. */
export type ScopeValues = readonly (string | boolean | Date | null)[];

export function scopeValue(column: string, value: unknown): ScopeValues[number] {
  if (typeof value === 'bigint' || Number.isFinite(value)) return String(value);
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (Object.prototype.toString.call(value) === '[object Date]') return value as Date;
  throw new NestedSetError(
    'INVALID_INPUT',
    `Scope column "${column}" needs a string, number, bigint, boolean, date or null, not ${show(value)}.`,
  );
}

/** A scope is a tenant boundary, so a column that is left out is refused rather than matched freely. */
export function parseScope(scope: unknown, columns: readonly string[]): ScopeValues {
  if (!isRecord(scope) || Object.keys(scope).length !== columns.length) {
    throw new NestedSetError(
      'INVALID_INPUT',
      columns.length > 0
        ? `A scope needs a value for exactly these columns: ${columns.join(', ')}. Got ${show(scope)}.`
        : `Got the scope ${show(scope)}, but the tree has no "scope" option.`,
    );
  }
  return columns.map((column) => scopeValue(column, scope[keyOf(scope, column)]));
}

/** Equal keys mean one forest. Unequal keys may too: a collation can make 'Acme' equal 'acme'. */
export function scopeKey(forest: ScopeValues): string {
  return JSON.stringify(forest);
}

import type { ConfiguredTable } from '../input/configured-table';
import { Sql } from '../sql';

/**
 * The lock table has one row for each forest: its virtual root. The row holds the scope in columns
 * of the tree's own types, so scopes that the database finds equal share it. A key cannot hold
 * NULL, so such a column takes a filler and `ns_nulls` tells which ones did.
 */
export const NULLS = new Sql('ns_nulls');
export const LAYOUT = new Sql('ns_layout');
export const VERSION = new Sql('ns_version');
export const NOTES = new Sql('ns_notes');

export const STORAGE_FORMAT = 1;

/**
 * The storage format, and the options that stored bounds depend on. A CHECK holds the lock table
 * to one layout, so a writer that has it wrong fails to lock, at no cost to one that has it right.
 */
export function layoutOf({ config }: ConfiguredTable): string {
  const { precision, scale, maxBound, scope, boundsOnly } = config;
  return `format ${STORAGE_FORMAT}, decimal ${precision} ${scale}, below ${maxBound}, scopes ${scope.length}, ${boundsOnly ? 'bounds only' : 'linked'}`;
}

import { getHeapStatistics } from 'node:v8';
import { NestedSetError } from '../core/errors';

const MEGABYTE = 2 ** 20;
const MAX_FILE_BYTES = 256 * MEGABYTE;
const MAX_ROWS = 3_000_000;

function tooLarge(passed: string): NestedSetError {
  return new NestedSetError(
    'LIMIT_EXCEEDED',
    `The file has more than ${passed}, which is the limit of an import. Split it by its roots, or load it with ` +
      "the database's own tool and convert the table with: migration --from adjacency.",
  );
}

export function assertBytesFit(size: number): void {
  if (size > MAX_FILE_BYTES) throw tooLarge(`${MAX_FILE_BYTES / MEGABYTE} MB`);
}

export function assertRowsFit(rows: number): void {
  if (rows > MAX_ROWS) throw tooLarge(`${MAX_ROWS.toLocaleString('en')} rows`);
}

/** A full heap ends the process with no error to catch, so the need is estimated. The factors are measured. */
export function assertHeapHolds(characters: number, rows: number = 0, cells: number = 0): void {
  const need = 74 * MEGABYTE + 2.5 * characters + 170 * rows + 30 * cells;
  if (need <= getHeapStatistics().heap_size_limit) return;
  throw new NestedSetError(
    'LIMIT_EXCEEDED',
    'This import needs more memory than Node may use. Raise that, as with NODE_OPTIONS=--max-old-space-size=8192, or split the file by its roots.',
  );
}

import type { Knex } from 'knex';
import { toJson } from '../input/values';
import type { ForestContext, TreeContext } from '../queries/context';
import { insertRows } from '../rows/write-rows';
import { isKnexSql, sql, toRaw } from '../sql';
import type { Batch } from './pipeline';

const MAX_BATCH_ROWS = 1000;
/**
 * Well below the smallest default packet limit, 16 MB in MariaDB, even if every character is
 * escaped.
 */
const MAX_BATCH_CHARACTERS = 2_000_000;

/** For what a statement binds besides its rows. */
const SPARE_BINDINGS = 100;

interface Size {
  characters: number;
  bindings: number;
}

/** About how long a value is in a statement. */
function lengthOf(value: unknown): number {
  if (typeof value === 'string') return value.length;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (typeof value !== 'object' || value === null) return 20;
  if (Array.isArray(value)) return value.reduce((sum: number, part) => sum + lengthOf(part), 2);
  return toJson(value).length;
}

function sizeOf(knex: Knex, row: unknown[]): Size {
  const size = { characters: 0, bindings: 0 };
  for (const value of row) {
    if (isKnexSql(value)) {
      const { sql: text, bindings } = toRaw(knex, sql`${value}`).toSQL();
      size.characters += text.length + lengthOf(bindings);
      size.bindings += bindings.length;
    } else {
      size.characters += lengthOf(value);
      size.bindings += 1;
    }
  }
  return size;
}

/** Cuts rows into batches within the database's limits, unless one row alone exceeds them. */
export function* withinLimits<Row>(
  context: TreeContext,
  rows: Iterable<Row>,
  valuesOf: (row: Row) => unknown[],
  maxRows: number = MAX_BATCH_ROWS,
): Generator<Row[]> {
  let batch: Row[] = [];
  let [characters, bindings] = [0, 0];
  for (const row of rows) {
    const size = sizeOf(context.knex, valuesOf(row));
    const isFull =
      batch.length === maxRows ||
      characters + size.characters > MAX_BATCH_CHARACTERS ||
      bindings + size.bindings > context.dialect.maxBindings - SPARE_BINDINGS;
    if (isFull && batch.length > 0) {
      yield batch;
      [batch, characters, bindings] = [[], 0, 0];
    }
    batch.push(row);
    characters += size.characters;
    bindings += size.bindings;
  }
  if (batch.length > 0) yield batch;
}

export function* insertBatches(
  context: ForestContext,
  columns: string[],
  rows: Iterable<unknown[]>,
): Generator<Batch> {
  for (const batch of withinLimits(context, rows, (row) => row)) {
    yield { statement: insertRows(context, columns, batch), rows: batch.length };
  }
}

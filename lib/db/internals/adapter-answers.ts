import { NestedSetError } from '../../core/errors';
import { isDecimal } from '../../core/rows';
import type { AnyRow, StatementResult } from '../../core/types';
import { BOUNDS, type BoundColumns } from './row-options';

// Translates between a statement as Knex's clients hand it to their drivers, and an adapter.

/** A compiled statement. A client puts the driver's answer on it, as `response` and `context`. */
export interface Query {
  sql: string;
  bindings?: readonly unknown[];
  method?: string;
  returning?: unknown;
  rows?: unknown[];
  [BOUNDS]?: BoundColumns;
}

const CHANGE = /^\s*(insert|update|delete)\b(?![^]*\breturning\b)/i;

export function returnsRows({ sql, method = 'raw', returning }: Query): boolean {
  if (returning !== undefined) return !!returning;
  if (method === 'raw') return !CHANGE.test(sql);
  return !['insert', 'update', 'counter', 'del'].includes(method);
}

/** Puts the result on the statement, in the form that Knex expects of its driver. */
export function answerFor(dialect: string, query: Query, result: StatementResult): Query {
  const { count, insertId } = result;
  const bounds = query[BOUNDS];
  const rows = bounds ? result.rows.map((row) => exactRow(row as AnyRow, bounds)) : result.rows;
  if (dialect === 'postgresql') {
    const method = query.method ?? 'raw';
    const command = COMMANDS[method] ?? /\w+/.exec(query.sql)?.[0].toUpperCase();
    return Object.assign(query, { rows, response: { command, rows, rowCount: count } });
  }
  if (dialect === 'mysql') {
    const hasRows = rows.length > 0 || (returnsRows(query) && count === 0);
    const response = [hasRows ? rows : { affectedRows: count, insertId }];
    return Object.assign(query, { rows, response });
  }
  return Object.assign(query, {
    rows,
    response: rows,
    context: { changes: count, lastID: insertId },
  });
}

/** What PostgreSQL calls the statement of each of Knex's methods. It may begin with WITH. */
const COMMANDS: Partial<Record<string, string>> = {
  select: 'SELECT',
  first: 'SELECT',
  pluck: 'SELECT',
  insert: 'INSERT',
  update: 'UPDATE',
  counter: 'UPDATE',
  del: 'DELETE',
};

/** With this before its name, a column is selected once more as text, in case the ORM's driver rounds it. */
export const TEXT_COPY = 'ns_text_';

function exactRow(given: AnyRow, { names, scale }: BoundColumns): AnyRow {
  const row: AnyRow = {};
  for (const [key, value] of Object.entries(given)) {
    if (key.startsWith(TEXT_COPY)) continue;
    const text = given[TEXT_COPY + key];
    const isBound = names.includes(key);
    const isRounded =
      typeof value === 'number' &&
      (isBound || (Number.isInteger(value) && !Number.isSafeInteger(value)));
    if (text !== undefined && (isRounded || isDecimal(value))) row[key] = text;
    else if (isBound && isDecimal(value)) row[key] = value.toFixed(scale);
    else if (isBound && isRounded) {
      throw new NestedSetError(
        'INVALID_OPTIONS',
        `The ORM's driver gives decimals as numbers, which would round "${key}". Select that column by its name, or turn off decimalNumbers or the parser for NUMERIC.`,
      );
    } else row[key] = value;
  }
  return row;
}

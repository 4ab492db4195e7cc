import { isDate, isUint8Array } from 'node:util/types';
import type { AnyRow } from '../../core/types';
import { clientOf, type HasClient } from './client';

// A value must mean the same through an ORM as through Knex. Otherwise a day, as a scope, would name
// another forest, and a list that was read in one way would change when it is saved in the other.

interface Pg {
  defaults?: { parseInputDatesAsUTC?: boolean };
  types: { getTypeParser(oid: number): (text: string) => unknown };
}

/** Bindings as Knex's own driver would have sent them. */
export function valuesFor(knex: HasClient, bindings: readonly unknown[]): unknown[] {
  const { dialect, driver } = clientOf(knex) as { dialect: string; driver?: Pg };
  const convert = (value: unknown): unknown => {
    // SQLite has neither dates nor booleans.
    if (dialect === 'sqlite3') {
      return isDate(value) || typeof value === 'boolean' ? Number(value) : value;
    }
    if (dialect !== 'postgresql') return value;
    if (Array.isArray(value)) return value.map(convert);
    return isDate(value) ? timeAsText(value, driver) : value;
  };
  return bindings.map(convert);
}

/** pg sends the local time with its offset. Prisma would send UTC, without saying so. */
function timeAsText(time: Date, pg?: Pg): string {
  const minutes = pg?.defaults?.parseInputDatesAsUTC ? 0 : -Math.round(time.getTimezoneOffset());
  const offset = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16);
  const local = new Date(time.getTime() + minutes * 60_000).toISOString();
  return local.replace('Z', `${minutes < 0 ? '-' : '+'}${offset}`);
}

// Prisma makes a Date of every kind of time, as if it were in UTC. So each row is selected once more
// as JSON, which has its times as the server spells them.

const WITH_ROWS = /^\(*select\b|^(insert|update|delete)\b[^]*\breturning\b/i;
const READING_WITH = /^with\b(?![^]*\b(insert|update|delete)\b)/i;

/** Undefined for a statement that cannot be selected from. */
export function withJsonCopy(text: string): string | undefined {
  if (!WITH_ROWS.test(text) && !READING_WITH.test(text)) return undefined;
  return `with ns_rows as (${text}\n) select *, to_json(ns_rows) as ns_json from ns_rows`;
}

const [DATE, TIMESTAMP, TIMESTAMPTZ] = [1082, 1114, 1184];

/** The row with its times and bytes as pg would have given them. */
export function withoutJsonCopy(knex: HasClient, { ns_json: json, ...row }: AnyRow): AnyRow {
  const { types } = clientOf(knex).driver as Pg;
  const restore = (value: unknown, copy: unknown): unknown => {
    if (isUint8Array(value)) return Buffer.from(value);
    if (Array.isArray(value)) {
      return value.map((each, at) => restore(each, (copy as unknown[])[at]));
    }
    if (!isDate(value)) return value;
    const text = String(copy).replace('T', ' ');
    const isTimeOfDay = /^\d\d:/.test(text);
    const oid = /:.*[+-]/.test(text) ? TIMESTAMPTZ : text.includes(':') ? TIMESTAMP : DATE;
    return isTimeOfDay ? text : types.getTypeParser(oid)(text);
  };
  for (const key of Object.keys(row)) row[key] = restore(row[key], (json as AnyRow)[key]);
  return row;
}

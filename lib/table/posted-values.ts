import { isDeepStrictEqual } from 'node:util';
import { parseDecimal } from '../core/intervals/space';
import { isRecord } from '../core/options';
import { toJson } from '../core/rows';
import type { Column } from '../db/dialects/catalog';
import type { Dialect } from '../db/dialects/dialect';
import { isKnexSql } from '../db/sql';

// Values that were read from the table, and may since have been through JSON.

const DATE_AS_JSON = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

/** Whether the driver turns timestamps into Dates, and parses JSON columns. */
const parsesDatesAndJson = ({ name }: Dialect): boolean => name !== 'sqlite';

function isDateAsJson(value: unknown, type: string): boolean {
  return /^(date|timestamp)/.test(type) && DATE_AS_JSON.test(String(value));
}

function throughJson(value: unknown): unknown {
  const isPlain = typeof value === 'string' || typeof value === 'boolean' || value === null;
  return isPlain || value === undefined ? value : JSON.parse(toJson(value));
}

function mayBeRounded(read: unknown, type: string): boolean {
  return /int/.test(type) && typeof read === 'number' && Math.abs(read) > Number.MAX_SAFE_INTEGER;
}

/**
 * Whether a posted value is the one that was read. A time counts as unchanged if it is so to the
 * millisecond, which is all that a Date holds. In doubt this is false, and the value gets written.
 */
export function isUnchanged(
  posted: unknown,
  read: unknown,
  { type }: Column,
  dialect: Dialect,
): boolean {
  if (posted === read) return true;
  if (isKnexSql(posted) || read === null || mayBeRounded(read, type)) return false;
  const [a, b] = [posted, read].map(throughJson);
  if (isDeepStrictEqual(a, b)) return true;
  if (a === null) return false;
  // Drizzle has its driver leave times as text.
  if (parsesDatesAndJson(dialect) && typeof read === 'string' && isDateAsJson(a, type)) {
    return new Date(read.length === 10 ? `${read}T00:00` : read).toJSON() === a;
  }
  // SQLite and MariaDB give JSON as text, and they and MySQL give a boolean as a number.
  if (typeof a === 'object') return toJson(a) === b;
  if (typeof b === 'object') return toJson(b) === a;
  if (typeof a === 'boolean') return Number(a) === b;
  if (typeof b === 'number' && String(b) === a) return true;
  const number = /int|dec|numeric|real|double|float/.test(type) ? parseDecimal(b) : undefined;
  return !!number && !!parseDecimal(a)?.eq(number);
}

/** Undoes what JSON has made of a value, so that the driver writes it as it read it. */
export function fromJson(posted: unknown, { type }: Column, dialect: Dialect): unknown {
  if (isJsonScalar(posted, type, dialect)) return toJson(posted);
  if (typeof posted === 'string') {
    return parsesDatesAndJson(dialect) && isDateAsJson(posted, type) ? new Date(posted) : posted;
  }
  if (Array.isArray(posted) && !type.endsWith(']')) return toJson(posted);
  if (type.startsWith('interval')) return intervalText(posted);
  const isBuffer = isRecord(posted) && posted.type === 'Buffer' && Array.isArray(posted.data);
  return isBuffer && /blob|binary|bytea|^bit/.test(type)
    ? Buffer.from(posted.data as number[])
    : posted;
}

/** Where the driver parses a JSON column, a string is a JSON string unless it is a document. */
export function isJsonScalar(value: unknown, type: string, dialect: Dialect): boolean {
  if (!parsesDatesAndJson(dialect) || !/^jsonb?$/.test(type)) return false;
  if (typeof value === 'string') return !isJsonDocument(value);
  return typeof value === 'number' || typeof value === 'boolean';
}

export function isJsonDocument(text: string): boolean {
  try {
    return /^\s*[[{]/.test(text) && JSON.parse(text) !== undefined;
  } catch {
    return false;
  }
}

/** pg reads an interval as `{ days: 1, hours: 2 }`. The server would misread that as JSON. */
function intervalText(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(intervalText);
  if (!isRecord(value) || isKnexSql(value)) return value;
  const parts = Object.entries(value).map(([unit, amount]) => `${String(amount)} ${unit}`);
  return parts.join(' ') || '0';
}

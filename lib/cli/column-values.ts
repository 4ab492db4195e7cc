import { shortestFloat32 } from '../core/floats';
import type { Column } from '../db/dialects/catalog';
import type { Dialect } from '../db/dialects/dialect';
import { sql } from '../db/sql';
import type { ValueReader } from '../table/context';
import { isJsonDocument } from '../table/posted-values';
import { JSON_STRING } from './reading/json/parse';

// The form that a column's values have in a file. It is the server's own text, which the server reads
// back exactly, except for the few types that JSON has too. No setting of a driver plays a part.

const KINDS = {
  list: /\]$/,
  boolean: /^(bool(ean)?\b|tinyint\(1\))/,
  integer: /^(unsigned )?((tiny|small|medium|big) ?)?int(eger|[248])?\b/,
  float: /^(real|double|float)\b/,
  decimal: /^(dec(imal)?|numeric)\b/,
  binary: /^((tiny|medium|long)?blob|bytea|(var)?binary)\b/,
  json: /^jsonb?$/,
  text: /^((tiny|medium|long|ci)?text|clob|(n|var|nvar|bp|varying |native )?char(acter)?)\b/,
};

/** MySQL's BIT and its geometries, which only their bytes give exactly. */
const MYSQL_BYTES = /^(bit|geom\w+|(multi)?(point|linestring|polygon))\b/;

export type Kind = keyof typeof KINDS | 'bytes' | 'other';

export function kindOf({ name }: Dialect, { type }: Column): Kind {
  if (name === 'mysql' && MYSQL_BYTES.test(type)) return 'bytes';
  return (
    (Object.keys(KINDS) as (keyof typeof KINDS)[]).find((kind) => KINDS[kind].test(type)) ?? 'other'
  );
}

const asItIs = (value: unknown): unknown => value;

/** JSON has no infinity, and writes -0 as 0. */
function asNumber(value: unknown): unknown {
  const number = Number(value);
  if (Object.is(number, -0)) return '-0';
  return Number.isFinite(number) ? number : String(value);
}

/** Reads values as a file has them. Bytes are left for the writer to encode. */
export function fileValues(dialect: Dialect, isJson: boolean): ValueReader {
  return (column, value) => {
    const { type } = column;
    const kind = kindOf(dialect, column);
    const text = dialect.asText(value);
    // In SQLite a value has a type, and a column has none.
    if (dialect.exactId) {
      const parse = (read: unknown): unknown => (typeof read === 'number' ? asNumber(read) : read);
      return { select: dialect.exactId(value), parse };
    }
    if (kind === 'bytes') return { select: sql`cast(${value} as binary)`, parse: asItIs };
    if (kind === 'binary' || kind === 'boolean') return { select: value, parse: asItIs };
    if (kind === 'json' && isJson) {
      const keepsText = dialect.name === 'postgres' && type === 'json';
      return { select: text, parse: (read) => jsonInJson(read as string, keepsText) };
    }
    if (kind === 'float') {
      const isShort = dialect.name === 'mysql' && type.startsWith('float');
      const parse = (read: unknown): unknown =>
        asNumber(isShort ? shortestFloat32(Number(read)) : read);
      return { select: isShort ? dialect.numberAsText(value) : text, parse };
    }
    // pg gives a bigint as text, however small it is.
    const isInteger =
      dialect.name === 'mysql'
        ? kind === 'integer' || type.startsWith('year')
        : /^(smallint|integer)$/.test(type);
    const parse = (read: unknown): unknown =>
      isInteger && Number.isSafeInteger(Number(read)) && read !== '0000' ? Number(read) : read;
    return { select: text, parse };
  };
}

/** In a JSON file, the text of a value that would not come back from its plain form, such as JSON's null. */
export const WRAPPED_JSON = new RegExp(`^\\{"\\$json":(${JSON_STRING})\\}$`);

const STRING_OR_NUMBER = new RegExp(`${JSON_STRING}|-?\\d[\\d.eE+-]*`, 'g');

/** The value itself if that gives the same text again, and otherwise that text. */
function jsonInJson(text: string, keepsText: boolean): unknown {
  const value: unknown = JSON.parse(text);
  const again = JSON.stringify(value);
  if (
    value === null ||
    WRAPPED_JSON.test(again) ||
    (typeof value === 'string' && isJsonDocument(value))
  ) {
    return { $json: text };
  }
  const isKept = (token: string): boolean =>
    token.startsWith('"') || String(Number(token)) === token;
  if (keepsText ? again === text : (text.match(STRING_OR_NUMBER) ?? []).every(isKept)) return value;
  return typeof value === 'object' ? text : { $json: text };
}

import type { Dialect } from '../db/dialects/dialect';
import type { ResultField } from '../db/internals/statement';
import { sql, type Sql } from '../db/sql';

// How each database groups and adds the amounts of `totals` without rounding them.

/** SUM is right for an 'exact' type. */
export type NumberKind = 'exact' | 'other';

/** The OIDs of int8, int2, int4 and numeric. */
const POSTGRES_EXACT_TYPES = [20, 21, 23, 1700];

/** The protocol's codes for the five integer types and for DECIMAL. */
const MYSQL_EXACT_TYPES = [1, 2, 3, 8, 9, 246];
const MYSQL_BIT = 16;
/** A sum is cut off at 65 digits without an error. This leaves room for 10²⁰ rows. */
const MAX_SUMMED_DIGITS = 45;

/** What a column of a result holds. SQLite cannot tell, as its columns have no fixed type. */
export function numberKind({ name }: Dialect, field: ResultField): NumberKind {
  const { dataTypeID = 0, columnType = 0, columnLength = Infinity } = field;
  if (name === 'postgres') return POSTGRES_EXACT_TYPES.includes(dataTypeID) ? 'exact' : 'other';
  const isExact = MYSQL_EXACT_TYPES.includes(columnType) && columnLength <= MAX_SUMMED_DIGITS;
  return isExact || columnType === MYSQL_BIT ? 'exact' : 'other';
}

/** What follows GROUP BY to keep the spellings of a value apart, whatever its collation. */
export function bySpelling({ name }: Dialect, value: Sql): Sql {
  switch (name) {
    case 'postgres':
      return sql`${value}, cast(${value} as text) collate "C"`;
    case 'mysql':
      return sql`${value}, cast(cast(${value} as char) as binary)`;
    case 'sqlite':
      return sql`${value} collate binary`;
  }
}

/** A number as text, with the fewest digits that identify a float: 0.1 for 0.1. */
export function shortestText(dialect: Dialect, value: Sql): Sql {
  const text = dialect.asText(value);
  if (dialect.name !== 'sqlite') return text;
  return sql`case when typeof(${value}) = 'real' and cast(${text} as real) <> ${value}
    then printf('%!.17g', ${value}) else ${text} end`;
}

/**
 * SQLite stores decimals as floats, so those with up to four `places` are added as whole `units`.
 * Any other amount is the `rest`.
 */
export function splitAmount(
  { name }: Dialect,
  value: Sql,
): { units?: Sql; places: number; rest: Sql } {
  if (name !== 'sqlite') return { places: 0, rest: value };
  const units = sql`round(${value} * 10000)`;
  // The range keeps the sum within 64 bits, and no text lies in it once + has taken its affinity.
  const isInRange = sql`+${value} between -1e6 and 1e6`;
  return {
    units: sql`case when ${isInRange} then cast(${units} as integer) end`,
    places: 4,
    rest: sql`case when ${isInRange} and ${units} / 10000 = ${value} then null else ${value} end`,
  };
}

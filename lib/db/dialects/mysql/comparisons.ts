import { isDate } from 'node:util/types';
import { join, NEVER, sql, Sql } from '../../sql';

// MySQL converts between text and numbers without complaint: 'abc' equals 0, and '7x' equals 7.
// So after `=` has found a row by an index, most of these conditions compare its text as well.

const isNumeral = (id: string): boolean => /^-?\d+$/.test(id);

export function isId(column: Sql, id: string): Sql {
  return isNumeral(id)
    ? sql`${column} = ${id}`
    : sql`${column} = ${id} and cast(${column} as char) = ${id}`;
}

const MORE_DIGITS_THAN_A_DOUBLE = /^-?[\d.]{16,}$/;

export function inIds(column: Sql, ids: readonly string[], mayBeDecimal: boolean): Sql {
  if (ids.length === 0) return NEVER;
  // IN compares a DECIMAL with text as doubles, where `=` is exact.
  if (mayBeDecimal && ids.some((id) => MORE_DIGITS_THAN_A_DOUBLE.test(id))) {
    return sql`(${join(
      ids.map((id) => isId(column, id)),
      ' or ',
    )})`;
  }
  const isListed = sql`${column} in (${join(ids)})`;
  return ids.every(isNumeral)
    ? isListed
    : sql`${isListed} and cast(${column} as char) in (${join(ids)})`;
}

const NUMBER = /^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i;
const DATE_OR_TIMESTAMP = /^\d{4}-\d\d?-\d\d?([ T][\d:.]+)?$/;

/** As a number, false equals nearly all text, and true is stored as an enum's first member. */
export function exactBinding(value: unknown): unknown {
  return typeof value === 'boolean' ? String(Number(value)) : value;
}

/**
 * An index lookup also rounds 1.5, and cuts the time off a date. CONCAT gives the stored value's text
 * and keeps its collation.
 */
export function isScopeValue(column: Sql, given: string | boolean | Date | null): Sql {
  if (given === null) return sql`${column} is null`;
  const value = exactBinding(given) as string | Date;
  const stored = sql`concat(${column})`;
  return sql`${column} = ${value} and (${stored} = ${value} or ${isOtherSpelling(stored, value)})`;
}

/** Whether stored text that differs from the value still means the same, as '7' and '07' do. */
function isOtherSpelling(stored: Sql, value: string | Date): Sql {
  if (isDate(value) || DATE_OR_TIMESTAMP.test(value)) {
    return sql`${stored} like '%-%-%' and cast(${stored} as datetime(6)) = ${value}`;
  }
  if (NUMBER.test(value)) {
    return sql`cast(${stored} as decimal(65,30)) = cast(${value} as decimal(65,30))`;
  }
  // A UUID has other spellings. A number or a date has none that is neither.
  return sql`${stored} not regexp '^[-0-9.:e ]+$'`;
}

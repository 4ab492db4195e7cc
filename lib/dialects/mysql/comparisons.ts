import { isDate } from 'node:util/types';
import { all, ALWAYS, join, NEVER, sql, Sql } from '../../sql/sql';
import type { Comparisons } from '../dialect';
import { standardComparisons } from '../standard';
import { inFoundRows, inQuery, inSet } from './subqueries';

// MySQL converts between text and numbers without complaint: 'abc' equals 0, and '7x' equals 7.
// So after `=` has found a row by an index, most of these conditions compare its text as well.

const isNumeral = (id: string): boolean => /^-?\d+$/.test(id);

const readsAsNumber = (value: Sql): Sql =>
  sql`((cast(${value} as char) regexp '^-{0,1}[0-9.]+$') is true)`;

const sameValue = (a: Sql, b: Sql): Sql => sql`${a} <=> ${b}`;

function isId(column: Sql, id: string): Sql {
  return isNumeral(id)
    ? sql`${column} = ${id}`
    : sql`${column} = ${id} and cast(${column} as char) = ${id}`;
}

const MORE_DIGITS_THAN_A_DOUBLE = /^-?[\d.]{16,}$/;

export const comparisons: Comparisons = {
  ...standardComparisons,
  isId,
  inIds(column, ids, mayBeDecimal) {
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
  },
  inQuery,
  inSet,
  // The WITH names the query's column, and lets it have a LIMIT.
  inGivenIds: (column, query) =>
    inFoundRows(
      sql`(${column}, ${readsAsNumber(column)})`,
      sql`with ns_given (ns_given_id) as (${query})
        select ns_given_id, ${readsAsNumber(sql`ns_given_id`)} as ns_is_number from ns_given`,
    ),
  isGivenId: (column, value) =>
    sql`${column} = ${value} and ${readsAsNumber(column)} = ${readsAsNumber(value)}`,
  isScopeValue,
  sameValue,
  sameScope: (pairs) => [all(...pairs.map(([a, b]) => sameValue(a, b)))],
  isDistinct: (a, b) => sql`not (${sameValue(a, b)})`,
  // No trigger can skip a row here, but a connection may be set to count only rows that have changed.
  holdsValue: () => ALWAYS,
  // Hashed, since a subquery of long text is not materialised.
  rowIdentity: (key) =>
    sql`sha2(concat(${join(key.map((part) => sql`coalesce(sha2(${part}, 256), '-')`))}), 256)`,
  asSorted,
};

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
function isScopeValue(column: Sql, given: string | boolean | Date | null): Sql {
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

/**
 * An enum sorts by its members' order but compares as text, and text compares with a number as one.
 */
function asSorted(column: Sql, value: Sql, type: string): [Sql, Sql] {
  if (/^(var)?char|^\w*text/.test(type)) {
    const values = value.values.map((each) => (typeof each === 'number' ? String(each) : each));
    return [column, new Sql(value.text, values)];
  }
  if (!type.startsWith('enum')) return [column, value];
  const members = Array.from(type.matchAll(/'((?:[^']|'')*)'/g), ([, member]) =>
    member.replace(/(['\\])\1/g, '$1'),
  );
  return [sql`(${column} + 0)`, sql`nullif(field(${value}, ${join(members)}), 0)`];
}

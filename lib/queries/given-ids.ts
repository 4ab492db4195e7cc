import type { Dialect } from '../db/dialects/dialect';
import { inFoundRows } from '../db/dialects/mysql/subqueries';
import { sql, type Sql } from '../db/sql';

// Compares the id column with ids from a caller's query, which may be of another type. MySQL would
// convert between text and numbers without complaint, so there both sides must read alike.

const readsAsNumber = (value: Sql): Sql =>
  sql`((cast(${value} as char) regexp '^-{0,1}[0-9.]+$') is true)`;

export function isGivenId({ name }: Dialect, column: Sql, value: Sql): Sql {
  const isEqual = sql`${column} = ${value}`;
  if (name !== 'mysql') return isEqual;
  return sql`${isEqual} and ${readsAsNumber(column)} = ${readsAsNumber(value)}`;
}

export function inGivenIds(dialect: Dialect, column: Sql, query: Sql): Sql {
  if (dialect.name !== 'mysql') return dialect.inQuery(column, () => query);
  // The WITH names the query's column, and lets it have a LIMIT.
  return inFoundRows(
    sql`(${column}, ${readsAsNumber(column)})`,
    sql`with ns_given (ns_given_id) as (${query})
      select ns_given_id, ${readsAsNumber(sql`ns_given_id`)} as ns_is_number from ns_given`,
  );
}

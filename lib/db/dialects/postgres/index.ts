import { powerOfTen } from '../../../core/intervals/space';
import { all, equalsOrIsNull, integer, join, NOTHING, sql, Sql } from '../../sql';
import type { Dialect, Failure } from '../dialect';
import { driverMessage, errorField } from '../errors';
import { batchColumn, standard, standardPlanner } from '../standard';
import { postgresCatalog } from './catalog';

const FAILURES: Partial<Record<string, Failure>> = {
  '40001': 'conflict', // serialization_failure
  '40P01': 'conflict', // deadlock_detected
  '55P03': 'lock-timeout', // lock_not_available
  '25P01': 'no-transaction', // no_active_sql_transaction
  '3F000': 'missing', // invalid_schema_name
  '42P01': 'missing', // undefined_table
  '42703': 'missing', // undefined_column
  '42P10': 'missing', // no unique key matches ON CONFLICT
  '23514': 'check', // check_violation
  '23505': 'duplicate', // unique_violation
  '23P01': 'duplicate', // exclusion_violation
  '23503': 'foreign-key', // foreign_key_violation
  '23001': 'foreign-key', // restrict_violation
  '22P02': 'malformed', // invalid_text_representation
  '22003': 'malformed', // numeric_value_out_of_range
  '22001': 'malformed', // string_data_right_truncation
  '22007': 'malformed', // invalid_datetime_format
  '22008': 'malformed', // datetime_field_overflow
  '21000': 'many-rows', // cardinality_violation
};

/** Citus has no code of its own, and does not translate its messages. */
const SPANS_SHARDS = /distribut(ed|ion) |partition value of rows|co-?located|repartition/;

function classify(error: unknown): Failure | undefined {
  const code = errorField(error, 'code');
  return code === '0A000' && SPANS_SHARDS.test(driverMessage(error))
    ? 'spans-shards'
    : FAILURES[code];
}

/**
 * The SQLSTATE classes of bad data, constraints, dependencies, definitions, limits and triggers.
 */
const REFUSAL = /^(?!42501)(0A|2[1237B]|4[24]|54|P0)...$/;

/** IS NOT DISTINCT FROM cannot use an index, but each combination of `=` and IS NULL can. */
function sameValueCases(pairs: [Sql, Sql][]): Sql[] {
  let combinations: Sql[][] = [[]];
  for (const [a, b] of pairs.slice(0, 3)) {
    combinations = combinations.flatMap((terms) => [
      [...terms, sql`${a} = ${b}`],
      [...terms, sql`${a} is null and ${b} is null`],
    ]);
  }
  const rest = pairs.slice(3).map(([a, b]) => sql`${a} is not distinct from ${b}`);
  return combinations.map((terms) => all(...terms, ...rest));
}

const SCOPE_COPIES = 16;

/**
 * The planner takes a scope that is newer than its statistics for an empty one, and would scan it
 * by a bound's index rather than use the primary key. It charges an index for each element of a
 * list, but searches for equal ones only once. Unlike a hidden condition, a list prunes partitions.
 */
function isScopeValueInLookup(column: Sql, value: unknown): Sql {
  return value === null
    ? sql`${column} is null`
    : sql`${column} = any(${Array(SCOPE_COPIES).fill(value)})`;
}

/** A cast would cut text that is too long, where an assignment refuses it. */
export function withoutLength(type: string): Sql {
  const unlimited = type
    .replace(/^character varying\(\d+\)/, 'varchar')
    .replace(/^character\(\d+\)/, 'bpchar')
    .replace(/^bit( varying)?\(\d+\)/, 'varbit');
  return new Sql(unlimited);
}

export const postgres: Dialect = {
  ...standard,
  name: 'postgres',
  catalog: postgresCatalog,

  bound: (text) => sql`cast(${text} as numeric)`,
  transformBound(column, { shrink, offset }, space) {
    const factor = sql`cast(${powerOfTen(-shrink).toFixed()} as numeric)`;
    const scaled = shrink > 0 ? sql`trunc(${column} * ${factor}, ${integer(space.scale)})` : column;
    return sql`${scaled} + cast(${space.toDecimal(offset)} as numeric)`;
  },

  inIds: (column, ids) => sql`${column} = any(${ids})`,
  // With IN, the planner guesses a hundred rows for a recursive query and may scan the table.
  inQuery: (column, subquery) => sql`${column} = any(array(${subquery(NOTHING)}))`,
  // The planner hashes a subquery only if it expects few rows, as it always does of this one.
  inSet: (value, subquery) => sql`${value} in (select unnest(array(${subquery})))`,
  isScopeValue: (column, value, isLookup) =>
    isLookup ? isScopeValueInLookup(column, value) : equalsOrIsNull(column, value),
  sameScope: sameValueCases,

  planner: {
    ...standardPlanner,
    sortsByFixedColumns: true,
    gainsFromBoundsHint: true,
    // Otherwise it would rather scan a forest that its statistics take for a small one.
    perRow: sql` offset 0`,
    // Otherwise it expects a recursive query to be so large that it compiles the statement first.
    lowRowEstimate: (id) => sql`length(cast(${id} as text)) * 0 = 0`,
    selectiveEquals: (column, value) =>
      sql`${column} = ${value} and ${column} between ${value} and ${value}`,
  },

  batchTable(columns, rows) {
    const arrays = columns.map(
      ({ type }, at) => sql`cast(${rows.map((row) => row[at])} as ${withoutLength(type)}[])`,
    );
    return sql`unnest(${join(arrays)}) as v (${join(columns.map((_, at) => batchColumn(at)))})`;
  },

  classify,
  refusalIn(error) {
    const code = errorField(error, 'code');
    if (!REFUSAL.test(code)) return undefined;
    // For a dependency the detail names the object. For a constraint it would print the row.
    const { detail } = error as { detail?: string };
    return (
      driverMessage(error) +
      (detail && /^(0A|2B)/.test(code) ? `: ${detail.replaceAll('\n', '; ')}` : '')
    );
  },
};

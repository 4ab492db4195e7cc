import { createHash } from 'node:crypto';
import type { Knex } from 'knex';
import { selectRows, sql, type Sql } from '../../sql';
import type { TableName } from '../catalog';
import { errorField } from '../common';
import { oidOf } from './oid';

// Parsing and planning the one-trip insert take twice as long as running it. So it is prepared
// under a name, but only where that does no harm.

/** A plan that is made for a smaller table may scan it, and is kept while the table grows. */
const LEAST_TABLE_BYTES = 256 * 1024;
const RUNS_BETWEEN_LOOKS = 200;
/** Each takes memory in every connection, until that closes. */
const MOST_NAMES = 50;

const UNUSABLE = [
  '26000', // invalid_sql_statement_name: something has reset the session
  '42P05', // duplicate_prepared_statement
  '0A000', // feature_not_supported: the table's columns have changed
  '42804', // datatype_mismatch, and
  '42883', // undefined_function: so have their types
];

/** What is known of one table, on one Knex instance. */
interface Preparation {
  isWorthwhile: boolean;
  runsUntilLook: number;
  /** By the statement's text. */
  names: Map<string, string>;
  /** How many names have been given out. Part of the next, so that none is used anew. */
  count: number;
}

const preparations = new WeakMap<object, Map<string, Preparation>>();

function preparationOf(knex: Knex, table: TableName): Preparation {
  const settings = (knex.client as Knex.Client).config;
  const byTable = preparations.get(settings) ?? new Map<string, Preparation>();
  const preparation = byTable.get(table.sql.text) ?? {
    isWorthwhile: false,
    runsUntilLook: RUNS_BETWEEN_LOOKS,
    names: new Map<string, string>(),
    count: 0,
  };
  preparations.set(settings, byTable.set(table.sql.text, preparation));
  return preparation;
}

/** Runs a statement on this table that is often run, outside any transaction. */
export async function selectPrepared<Row>(
  knex: Knex,
  table: TableName,
  statement: Sql,
  options?: object,
): Promise<Row[]> {
  const preparation = preparationOf(knex, table);
  if (!preparation.isWorthwhile && (preparation.runsUntilLook -= 1) === 0) {
    preparation.runsUntilLook = RUNS_BETWEEN_LOOKS;
    preparation.isWorthwhile = await isWorthwhile(knex, table).catch(() => false);
  }
  const name = preparation.isWorthwhile ? nameFor(preparation, statement.text) : undefined;
  try {
    return await selectRows<Row>(knex, statement, { ...options, name });
  } catch (error) {
    if (!name || !UNUSABLE.includes(errorField(error, 'code'))) throw error;
    preparation.isWorthwhile = false;
    preparation.names.clear();
    return selectRows<Row>(knex, statement, options);
  }
}

function nameFor(preparation: Preparation, text: string): string | undefined {
  const { names } = preparation;
  if (!names.has(text) && preparation.count < MOST_NAMES) {
    const hash = createHash('sha256').update(text).digest('hex').slice(0, 32);
    names.set(text, `ns_${hash}_${(preparation.count += 1)}`);
  }
  return names.get(text);
}

/**
 * A pooler such as PgBouncer tells its clients a process id of its own making. And a plan for any
 * values would lock every partition of a table.
 */
async function isWorthwhile(knex: Knex, table: TableName): Promise<boolean> {
  const client = knex.client as Knex.Client;
  const connection = (await client.acquireConnection()) as { processID?: number };
  await client.releaseConnection(connection);
  // Any connection will do, as long as the server knows it by that id.
  const statement = sql`select 1 from pg_class where oid = ${oidOf(table)} and not relhassubclass
    and pg_relation_size(oid) >= ${LEAST_TABLE_BYTES}
    and exists (select from pg_stat_activity where pid = ${connection.processID ?? 0} and usename = session_user)`;
  return (await selectRows(knex, statement)).length > 0;
}

import Sqlite from 'better-sqlite3';
import type { Knex } from 'knex';
import { family, type Database } from './database';

type Work = (trx: Knex) => PromiseLike<unknown>;

/** How many rows and index entries of a table some work looks at. Its writes are rolled back. */
export async function rowsExamined(db: Database, table: string, work: Work) {
  const isMariadb = await db.isMariadb();
  const trx = await db.knex.transaction();
  try {
    if (family === 'sqlite') {
      const statements = await db.record(() => work(trx));
      await trx.rollback();
      return replayOnSqlite(db.url, table, statements);
    }
    const count =
      family === 'postgres' ? countOnPostgres : isMariadb ? countOnMariadb : countOnMysql;
    const before = await count(trx, table);
    await work(trx);
    return (await count(trx, table)) - before;
  } finally {
    if (!trx.isCompleted()) await trx.rollback();
  }
}

async function countOnPostgres(trx: Knex, table: string) {
  const { rows } = await trx.raw(
    `select sum(pg_stat_get_xact_tuples_returned(oid)) as total from pg_class
      where oid = to_regclass(:table) or oid in (select indexrelid from pg_index where indrelid = to_regclass(:table))`,
    { table },
  );
  return Number(rows[0].total);
}

/** The session's counters would include MySQL's reads of its own catalog. */
async function countOnMysql(trx: Knex, table: string) {
  const { total } = await trx('performance_schema.table_io_waits_summary_by_table')
    .where({ object_name: table })
    .first('count_fetch as total');
  return Number(total);
}

async function countOnMariadb(trx: Knex) {
  const [counters] = await trx.raw(
    "show session status where variable_name like 'Handler_read%' or variable_name = 'Handler_icp_attempts'",
  );
  return counters.reduce((sum: number, row: { Value: string }) => sum + Number(row.Value), 0);
}

/**
 * The drivers show no counters, so the SELECTs run again, on a view that counts each row it tests.
 */
function replayOnSqlite(
  file: string,
  table: string,
  statements: { sql: string; bindings: unknown[] }[],
) {
  const connection = new Sqlite(file);
  let count = 0;
  connection.function('examined', { varargs: true }, () => (count += 1));
  connection.exec(`create temp view ${table} as select * from main.${table} where examined(id)`);
  for (const { sql, bindings } of statements) {
    if (sql.startsWith('select')) connection.prepare(sql).all(bindings);
  }
  connection.close();
  return count;
}

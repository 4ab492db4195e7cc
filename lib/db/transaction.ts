import type { Knex } from 'knex';
import { NestedSetError, notInTransaction } from '../core/errors';
import {
  abandon,
  afterEarlierWrites,
  countStatements,
  type StatementCount,
} from './callers-transaction';
import type { Database } from './dialects/dialect';
import { errorField, failureOf } from './dialects/errors';
import { avoidsSavepoints } from './dialects/mysql/server';
import { afterEarlierStatements } from './internals/knex-transaction';
import { lenderOf, type LentTransaction } from './internals/lent-client';
import { execute, selectRows } from './run';
import { hasTimedOut, withSession, type Session, type Work } from './session';
import { integer, sql, type Sql } from './sql';

/**
 * Runs the work once. It is committed if it succeeds, and otherwise leaves nothing behind. In a
 * caller's transaction it is a savepoint.
 */
export function inTransaction<Context extends Database, Result>(
  context: Context,
  work: Work<Context, Result>,
): Promise<Result> {
  if (!context.knex.isTransaction) return inOwnTransaction(context, work, false);
  const lender = lenderOf(context.knex);
  if (!lender) return inSavepoint(context, work);
  return Promise.resolve(lender.currentTransaction()).then((lent) =>
    afterEarlierWrites(lent, () => inSavepoint(context, work, lent)),
  );
}

/** Gives several reads one snapshot. A caller's transaction decides that for itself. */
export function inSnapshot<Context extends Database, Result>(
  context: Context,
  work: Work<Context, Result>,
): Promise<Result> {
  return context.knex.isTransaction ? work(context) : inOwnTransaction(context, work, true);
}

/** For a write that may find nothing to do. It refuses a lent connection as any other write would. */
export async function assertInTransaction(context: Database): Promise<void> {
  if (lenderOf(context.knex)) await inTransaction(context, () => Promise.resolve());
}

function inOwnTransaction<Context extends Database, Result>(
  context: Context,
  work: Work<Context, Result>,
  isSnapshot: boolean,
): Promise<Result> {
  return withSession(context, undefined, async (session) => {
    // A server may have begun though its answer was lost. In SQLite, a ROLLBACK after a refused BEGIN
    // would end somebody else's transaction.
    let mayHaveBegun = !context.dialect.singleWriter;
    try {
      await begin(session.context, isSnapshot);
      mayHaveBegun = true;
      const result = await session.run(work);
      await session.end(sql`commit`);
      return result;
    } catch (error) {
      if (mayHaveBegun) await session.undo(error, [sql`rollback`]);
      throw error;
    }
  });
}

const ER_CANT_CHANGE_TX_CHARACTERISTICS = '1568';

/** With `isSnapshot`, all reads of the transaction see one snapshot. On SQLite they always do. */
export async function begin({ knex, dialect }: Database, isSnapshot: boolean): Promise<unknown> {
  if (dialect.name === 'sqlite') return execute(knex, sql`begin`);
  if (dialect.name === 'postgres') {
    return execute(knex, isSnapshot ? sql`begin isolation level repeatable read` : sql`begin`);
  }
  if (isSnapshot) {
    await execute(knex, sql`set transaction isolation level repeatable read`).catch((error) => {
      // Without autocommit an earlier read may still be open, and only the next statement ends it.
      if (errorField(error, 'errno') !== ER_CANT_CHANGE_TX_CHARACTERISTICS) throw error;
    });
  }
  // Under MariaDB's sql_mode ORACLE, BEGIN opens a block.
  return execute(knex, sql`start transaction`);
}

function inSavepoint<Context extends Database, Result>(
  context: Context,
  work: Work<Context, Result>,
  lent?: LentTransaction,
): Promise<Result> {
  return withSession(context, lent, async (session) => {
    const { trx } = session;
    const savepoint = avoidsSavepoints(trx)
      ? undefined
      : sql`savepoint ns_write${integer(depthOf(trx))}`;
    const sent = countStatements(trx);
    let hasBegun = false;
    try {
      await afterEarlierStatements(session.connection);
      if (savepoint) await execute(trx, savepoint, { nothingToUndo: true });
      hasBegun = true;
      const result = await session.run(work);
      if (savepoint) await session.end(sql`release ${savepoint}`);
      return result;
    } catch (error) {
      if (lent?.hasEnded()) throw notInTransaction();
      if (failureOf(context, error) === 'no-transaction') throw notInTransaction(error);
      const reported = asConflict(context, error, 'Roll back and run the whole transaction again.');
      if (hasBegun && !session.hasOuterEnded()) {
        await leaveSavepoint(session, savepoint, sent, reported);
      }
      throw reported;
    } finally {
      sent.stop();
    }
  });
}

/** Savepoints are named by it, since MySQL forgets one when another takes its name. */
function depthOf(trx: Knex.Transaction): number {
  return trx.parentTransaction ? depthOf(trx.parentTransaction) + 1 : 0;
}

/** Undoes a failed write. Where that cannot be done alone, it ends the caller's whole transaction. */
async function leaveSavepoint(
  session: Session<Database>,
  savepoint: Sql | undefined,
  sent: StatementCount,
  error: unknown,
): Promise<void> {
  const { trx, context } = session;
  if (await hasAborted(session.outer, error)) return abandon(trx, error, true);
  // After any failed statement, PostgreSQL goes on only from a savepoint.
  const isBlocked = session.hasFailedStatement && context.dialect.name === 'postgres';
  if (sent.own() === 0 && !isBlocked && !hasTimedOut(error)) {
    // It fails if something else has aborted the transaction, which the caller then learns by itself.
    if (savepoint) await session.end(sql`release ${savepoint}`).catch(() => undefined);
    return;
  }
  const isUndone =
    savepoint &&
    (await session.undo(error, [sql`rollback to ${savepoint}`, sql`release ${savepoint}`]));
  // That has also undone whatever other tasks sent meanwhile, and they have been told it was done.
  if (!isUndone || sent.others() > 0) await abandon(trx, error, false);
}

/** Whether the database has rolled back the whole transaction over this error. */
async function hasAborted(context: Database, error: unknown): Promise<boolean> {
  const failure = failureOf(context, error);
  if (failure !== 'lock-timeout' || context.dialect.name !== 'mysql') return failure === 'aborted';
  const setting = sql`select 1 from dual where @@innodb_rollback_on_timeout`;
  return (await selectRows(context.knex, setting)).length > 0;
}

export function asConflict(context: Database, error: unknown, advice: string): unknown {
  const failure = context.dialect.classify(error);
  if (failure !== 'conflict' && failure !== 'aborted' && failure !== 'lock-timeout') return error;
  const what = failure === 'lock-timeout' ? 'timed out waiting for' : 'lost to';
  return new NestedSetError(
    'CONFLICT',
    `A write to "${context.config.table}" ${what} another writer. ${advice}`,
    { cause: error },
  );
}

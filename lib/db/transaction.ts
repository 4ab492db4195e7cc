import type { Knex } from 'knex';
import { hasCode, NestedSetError } from '../core/errors';
import {
  abandon,
  afterEarlierWrites,
  countStatements,
  enterLent,
  notInTransaction,
  type StatementCount,
} from './callers-transaction';
import type { Database } from './dialects/dialect';
import { errorField, failureOf } from './dialects/errors';
import { avoidsSavepoints, serverOf } from './dialects/mysql/server';
import {
  connectionOf,
  discardConnection,
  isEmbedded,
  isStatementTimeout,
} from './internals/client';
import {
  afterEarlierStatements,
  restartIfEnded,
  withKnexTransaction,
} from './internals/knex-transaction';
import { lenderOf, type LentTransaction } from './internals/lent-client';
import { sendDirectly } from './internals/statement';
import { execute, selectRows } from './run';
import { integer, sql, type Sql } from './sql';

/** Gets the caller's context, with a Knex transaction for its `knex`. */
type Work<Context, Result> = (inside: Context) => Promise<Result>;

/**
 * Runs the work once. It is committed if it succeeds, and otherwise leaves nothing behind. In a
 * caller's transaction it is a savepoint.
 */
export function inTransaction<Context extends Database, Result>(
  context: Context,
  work: Work<Context, Result>,
): Promise<Result> {
  if (!context.knex.isTransaction) return inOwnTransaction(context, work, false);
  const lent = lenderOf(context.knex)?.currentTransaction();
  if (!lent) return inSavepoint(context, work);
  return afterEarlierWrites(lent, () => inSavepoint(context, work, lent));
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

/** The write has stopped waiting for a statement, which may still be running. */
function hasTimedOut(error: unknown): boolean {
  return hasCode(error, 'CONFLICT') && isStatementTimeout(error.cause);
}

function withSession<Context extends Database, Result>(
  context: Context,
  lent: LentTransaction | undefined,
  use: (session: Session<Context>) => Promise<Result>,
): Promise<Result> {
  const session = new Session(context, lent);
  return withKnexTransaction(context.knex, session, async (trx) => {
    await session.open(trx);
    return use(session);
  });
}

/** A ROLLBACK that takes longer is probably waiting behind a statement that has timed out. */
const ROLLBACK_TIMEOUT_MS = 5000;
/** Where that is known to be so, the statement has this long to be cancelled. */
const CANCEL_TIMEOUT_MS = 500;

/** A Knex transaction that takes no more statements once its work has ended, or has been spoilt. */
class Session<Context extends Database> {
  trx!: Knex.Transaction;
  connection!: object;
  context!: Context;
  hasFailedStatement: boolean = false;
  private takesStatements: boolean = true;
  /** Why the work must fail, even if it catches the error. */
  private spoilt?: { error: unknown };

  constructor(
    readonly outer: Context,
    private readonly lent?: LentTransaction,
  ) {}

  async open(trx: Knex.Transaction): Promise<void> {
    const { outer, lent } = this;
    this.trx = trx;
    this.connection = await connectionOf(trx);
    sendDirectly(trx, this.connection);
    this.context = { ...outer, knex: trx };
    if (lent) await enterLent(lent, outer.knex, trx);
    else if (outer.knex.isTransaction && !trx.parentTransaction) {
      throw new NestedSetError('INVALID_OPTIONS', 'This Knex is too old. Use Knex 3.1 or later.');
    }
    if (outer.dialect.name === 'mysql') await serverOf(trx);
    trx.on('query-error', (error: unknown) => this.noteFailure(error));
  }

  async run<Result>(work: Work<Context, Result>): Promise<Result> {
    try {
      const result = await work(this.context);
      if (this.trx.isCompleted()) {
        throw new Error('Transaction query already complete: it ended during a write.');
      }
      return result;
    } catch (error) {
      const isConsequence = /already complete/.test(errorField(error, 'message'));
      throw isConsequence && this.spoilt ? this.spoilt.error : error;
    } finally {
      this.takesStatements = false;
    }
  }

  /** Sends a statement that ends the work. Nothing else can get between it and the work's last. */
  end(statement: Sql, timeoutMs?: number): Promise<number> {
    const { trx, connection } = this;
    const timeout = timeoutMs && !isEmbedded(trx, connection) ? { ms: timeoutMs } : undefined;
    this.takesStatements = true;
    try {
      return execute(trx, statement, { timeout, nothingToUndo: true });
    } finally {
      this.takesStatements = false;
    }
  }

  /**
   * If these statements fail, the connection may still be in its transaction, where a later write
   * would be acknowledged and lost. It is then closed, and the result is false.
   */
  async undo(cause: unknown, statements: Sql[]): Promise<boolean> {
    const timeoutMs = hasTimedOut(cause) ? CANCEL_TIMEOUT_MS : ROLLBACK_TIMEOUT_MS;
    try {
      for (const statement of statements) await this.end(statement, timeoutMs);
      return true;
    } catch (error) {
      if (!this.hasOuterEnded()) discardConnection(this.trx, this.connection, error);
      return false;
    }
  }

  hasOuterEnded(): boolean {
    return this.lent?.hasEnded() ?? !!this.trx.parentTransaction?.isCompleted();
  }

  isClosed(): boolean {
    return !this.takesStatements || !!this.lent?.hasEnded();
  }

  onEnd(error: unknown): void {
    this.spoil(
      error ??
        new NestedSetError(
          'INVALID_INPUT',
          "A hook has committed or rolled back the write's transaction, and the write was undone. To cancel a write, throw from the hook.",
        ),
    );
  }

  /** A hook may catch an error that has ended the transaction. Later statements would commit by themselves. */
  private noteFailure(error: unknown): void {
    const { dialect } = this.outer;
    this.hasFailedStatement = true;
    if (dialect.classify(error) === 'aborted') this.spoil(error);
    else if (dialect.name === 'sqlite' && this.takesStatements) {
      restartIfEnded(this.connection, () => this.spoil(error));
    }
  }

  private spoil(error: unknown): void {
    this.spoilt ??= { error };
    this.takesStatements = false;
  }
}

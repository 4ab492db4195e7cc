import type { Knex } from 'knex';
import { hasCode, NestedSetError } from '../core/errors';
import { enterLent } from './callers-transaction';
import type { Database } from './dialects/dialect';
import { errorField } from './dialects/errors';
import { serverOf } from './dialects/mysql/server';
import {
  connectionOf,
  discardConnection,
  isEmbedded,
  isStatementTimeout,
} from './internals/client';
import { restartIfEnded, withKnexTransaction } from './internals/knex-transaction';
import { isAdapted, type LentTransaction } from './internals/lent-client';
import { sendDirectly } from './internals/statement';
import { execute } from './run';
import type { Sql } from './sql';

/** Gets the caller's context, with a Knex transaction for its `knex`. */
export type Work<Context, Result> = (inside: Context) => Promise<Result>;

/** The write has stopped waiting for a statement, which may still be running. */
export function hasTimedOut(error: unknown): boolean {
  return hasCode(error, 'CONFLICT') && isStatementTimeout(error.cause);
}

/** Lends `use` a connection and a Knex transaction on it. `use` begins and ends that in the database. */
export function withSession<Context extends Database, Result>(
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
export class Session<Context extends Database> {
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
    else if (dialect.name === 'sqlite' && this.takesStatements && !isAdapted(this.trx)) {
      restartIfEnded(this.connection, () => this.spoil(error));
    }
  }

  private spoil(error: unknown): void {
    this.spoilt ??= { error };
    this.takesStatements = false;
  }
}

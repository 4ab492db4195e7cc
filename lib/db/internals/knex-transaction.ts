import type { Knex } from 'knex';
import { NestedSetError } from '../../core/errors';
import { clientOf } from './client';

// Knex's transaction object, without the BEGIN, SAVEPOINT, COMMIT and ROLLBACK that Knex would send
// for it. No public call leaves those out, and Knex's own would not do. They pass its runner by, so
// nothing traces them. It sets a savepoint even where that is unsafe, and commits if a hook says so.
// It neither follows a failed COMMIT with a ROLLBACK, nor tells whether a ROLLBACK has arrived.

/** What `knex.transaction(callback)` returns. Knex's types call it a promise. */
interface Transaction extends Promise<unknown> {
  /** Sends each of those statements. Only the ones that end the transaction have a `status`. */
  query: (connection: object, sql: string, status?: number, value?: unknown) => Promise<unknown>;
  isCompleted: () => boolean;
  _resolver(result: unknown): void;
  _rejecter(error: unknown): void;
}

export interface TransactionControl {
  /** While it is true, Knex refuses each statement on the transaction and on those within it. */
  isClosed(): boolean;
  /** Someone has called its `commit`, or its `rollback` with this error. */
  onEnd(error: unknown): void;
}

const ROLLING_BACK = 2;

/**
 * Runs some work with a Knex transaction, which holds one connection and settles as the work does.
 * Within another transaction it takes its turn among that one's savepoints.
 */
export async function withKnexTransaction<Result>(
  knex: Knex,
  control: TransactionControl,
  work: (trx: Knex.Transaction) => Promise<Result>,
): Promise<Result> {
  // Knex ends a transaction by itself only if the callback returns a promise.
  const start = (trx: Knex.Transaction): void => {
    if (!isKnexOwn) return void trx.rollback();
    work(trx).then(
      (result) => transaction._resolver(result),
      (error) => transaction._rejecter(error),
    );
  };
  const config = { userParams: knex.userParams };
  const transaction = (knex.isTransaction
    ? knex.transaction(start)
    : clientOf(knex).transaction(start, config, undefined)) as unknown as Transaction;
  const isKnexOwn = typeof transaction.query === 'function';
  if (!isKnexOwn) {
    await transaction.catch(() => undefined);
    throw new NestedSetError(
      'INVALID_OPTIONS',
      "Knex's transaction method has been replaced by one that does not return Knex's own result. Return that result from the wrapper.",
    );
  }

  const { isCompleted } = transaction;
  transaction.isCompleted = (): boolean => control.isClosed() || isCompleted.call(transaction);
  transaction.query = (_, __, status, value): Promise<void> => {
    if (status) control.onEnd(status === ROLLING_BACK ? value : undefined);
    return Promise.resolve();
  };
  return transaction as Promise<Result>;
}

interface SqliteConnection {
  /** Only better-sqlite3 has it, and only sqlite3 takes a callback. */
  inTransaction?: boolean;
  exec(text: string, done?: (error: unknown) => void): unknown;
  wait?(done: () => void): unknown;
}

/**
 * SQLite's errors do not say whether they have ended the transaction. If one has, this begins another
 * so that the statements which are issued next do not commit by themselves, and calls `onEnded`.
 */
export function restartIfEnded(connection: object, onEnded: () => void): void {
  const database = connection as SqliteConnection;
  if (database.inTransaction === undefined) database.exec('begin', (error) => error ?? onEnded());
  else if (!database.inTransaction) {
    database.exec('begin');
    onEnded();
  }
}

/** Resolves once no statement that is sent next can overtake an earlier one, which under sqlite3 it could. */
export function afterEarlierStatements(connection: object): Promise<void> {
  const database = connection as SqliteConnection;
  return new Promise((resolve) => (database.wait ? database.wait(resolve) : resolve()));
}

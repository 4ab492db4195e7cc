import type { Knex } from 'knex';
import { NestedSetError } from '../../core/errors';
import { isRecord } from '../../core/options';
import { show } from '../../core/show';
import { clientOf, discardConnection, isEmbedded } from './client';
import { borrow, type Lender, type LentTransaction } from './lent-client';
import { hasNothingToUndo, send } from './statement';
import { watchStatements } from './watch-statements';

// A driver's own connection as a lender.

type Methods = Record<string, unknown>;

const lenders = new WeakMap<object, DriverLender>();

/** A Knex instance whose statements go to this connection. */
export function onDriverConnection(knex: Knex, given: unknown): Knex {
  const { driverName } = clientOf(knex);
  if (!isRecord(given) || !isConnectionOf(driverName, given)) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `transacting needs a Knex transaction, or one connection of the driver "${driverName}" and not a pool. For an ORM's transaction, pass fromKysely(trx, sql), fromDrizzle(tx, sql) or fromPrisma(tx). It got ${show(given)}.`,
    );
  }
  // mysql2's promise wrapper keeps the connection itself there.
  const own = (driverName === 'mysql2' && (given.connection as Methods | undefined)) || given;
  const lender =
    lenders.get(own) ?? new DriverLender(own, driverName === 'mariadb' ? withCallbacks(own) : own);
  lenders.set(own, lender);
  return borrow(knex, lender);
}

function isConnectionOf(driverName: string, given: Methods): boolean {
  switch (driverName) {
    case 'better-sqlite3':
      return !!given.exec && !!given.pragma;
    case 'sqlite3':
      return !!given.exec && !!given.serialize;
    case 'mysql2':
    case 'mariadb': {
      const isOne = !!given.query && !given.getConnection && given.threadId !== undefined;
      return isOne && 'queryStream' in given === (driverName === 'mariadb');
    }
    // A pool of pg has `query` too, but no parsers of its own.
    default:
      return !!given.query && !!given.getTypeParser;
  }
}

type Callback = (error: unknown, rows?: unknown, fields?: unknown) => void;

interface MariadbConnection {
  threadId: number;
  info: { status: number };
  query(options: object, values: unknown, done: Callback): Promise<{ meta?: unknown }> | undefined;
  queryStream(options: object, values: unknown): unknown;
  destroy(): void;
}

/** Knex passes a callback, which the mariadb driver's promise form ignores. This serves both forms. */
function withCallbacks(given: object): Methods {
  const connection = given as MariadbConnection;
  return {
    threadId: connection.threadId,
    info: connection.info,
    destroy: (): void => connection.destroy(),
    query(own: object, values: unknown, done?: Callback): object | undefined {
      const options = { ...own, metaAsArray: false };
      if (!done) return { stream: (): unknown => connection.queryStream(options, values) };
      const answer = connection.query(options, values, done);
      if (answer?.then) answer.then((rows) => done(null, rows, rows.meta), done);
      return undefined;
    },
  };
}

class DriverLender implements Lender {
  private transaction?: DriverTransaction;

  constructor(
    private readonly given: Methods,
    readonly connection: Methods,
  ) {}

  send(query: object, start: () => Promise<unknown>): Promise<unknown> {
    const { transaction } = this;
    return transaction && !transaction.hasEnded() ? transaction.send(query, start) : start();
  }

  currentTransaction(): LentTransaction {
    if (!this.transaction || this.transaction.hasEnded()) {
      this.transaction = new DriverTransaction(this.given, this.connection);
    }
    return this.transaction;
  }
}

interface BetterSqlite3 {
  inTransaction: boolean;
  prepare(text: string): { pluck(): { get(): unknown } };
}

const SERVER_STATUS_IN_TRANS = 1;
const SERVER_STATUS_AUTOCOMMIT = 2;

class DriverTransaction implements LentTransaction {
  private isOver: boolean = false;
  private isKnexSending: boolean = false;
  private statements: number = 0;
  /** On better-sqlite3, the connection's count of changed rows after Knex's last statement. */
  private changedRows?: unknown;
  private readonly stopWatching: () => void;

  constructor(
    given: Methods,
    private readonly connection: Methods,
  ) {
    this.stopWatching = watchStatements(given, (text, ending) => {
      if (ending) this.end();
      // BEGIN is how `restartIfEnded` asks sqlite3 whether the transaction is still open.
      else if (!this.isKnexSending && text !== 'begin') this.statements += 1;
    });
  }

  send(query: object, start: () => Promise<unknown>): Promise<unknown> {
    this.countStatements();
    if (!hasNothingToUndo(query)) this.statements += 1;
    this.isKnexSending = true;
    try {
      return start();
    } finally {
      this.isKnexSending = false;
      this.changedRows = this.readChangedRows();
    }
  }

  // better-sqlite3 runs a prepared statement without a call on the connection. But the connection
  // tells whether it is in a transaction, and how many rows it has changed.

  hasEnded(): boolean {
    if (this.connection.inTransaction === false) this.end();
    return this.isOver;
  }

  countStatements(): number {
    const changedRows = this.readChangedRows();
    if (changedRows !== this.changedRows) this.statements += 1;
    this.changedRows = changedRows;
    return this.statements;
  }

  private readChangedRows(): unknown {
    const database = this.connection as unknown as BetterSqlite3;
    return database.inTransaction && database.prepare('select total_changes()').pluck().get();
  }

  async isOpen(knex: Knex): Promise<boolean> {
    const { connection } = this;
    const { dialect, driverName } = clientOf(knex);
    if (driverName === 'sqlite3') {
      // BEGIN fails inside a transaction, and no other statement comes between these two. END means
      // COMMIT, but is not taken for the end of the caller's transaction.
      const exec = connection.exec as (text: string, done: (error: unknown) => void) => void;
      return new Promise((resolve) => exec.call(connection, 'begin; end', (e) => resolve(!!e)));
    }
    if (dialect !== 'mysql') return true;

    // MySQL tells this only in the status of an answer. Without autocommit, a session is always in one.
    const { serverStatus } = await send(knex, { sql: 'do 0', bindings: [] }, false, {
      nothingToUndo: true,
    });
    const status = serverStatus ?? (connection as unknown as MariadbConnection).info.status;
    return (status & SERVER_STATUS_IN_TRANS) !== 0 || (status & SERVER_STATUS_AUTOCOMMIT) === 0;
  }

  async abandon(knex: Knex, error: unknown, isRolledBack: boolean): Promise<void> {
    // After a mere ROLLBACK, a server would let the caller's COMMIT succeed.
    if (isRolledBack || isEmbedded(knex, this.connection)) {
      await send(knex, { sql: 'rollback', bindings: [] }, false, {}).catch(() => undefined);
    } else discardConnection(knex, this.connection, error);
    this.end();
  }

  private end(): void {
    this.isOver = true;
    this.stopWatching();
  }
}

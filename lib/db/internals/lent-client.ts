import type { Writable } from 'node:stream';
// An ES module can import nothing from Knex by name.
import connect, { type Knex } from 'knex';
import { clientOf, type Client } from './client';

// The one custom Knex client. It runs Knex's statements in a transaction that something else has
// begun and will end, so that reads and writes take the same path there as in one of Knex's own.

/** Whatever has lent its transaction. */
export interface Lender {
  /** In the form that the client of the Knex instance takes. */
  connection: object;
  /** Is called for each statement that goes through Knex. `start` hands that to the connection. */
  send(query: object, start: () => Promise<unknown>): Promise<unknown>;
  /** Only an adapter has it. Its `connection` leads nowhere, so a stream has to be fed from these rows. */
  readRows?(query: object): Promise<unknown[]>;
  /** The transaction that it is in now. A pool may hand the connection on, so a write asks once. */
  currentTransaction(): LentTransaction | Promise<LentTransaction>;
}

/** One of a lender's transactions, from the first write in it to its end. */
export interface LentTransaction {
  hasEnded(): boolean;
  /** False if none was ever begun. It may be true where a SAVEPOINT would fail without one. */
  isOpen(knex: Knex): Promise<boolean>;
  /** How many statements that a rollback could undo have been sent on it, by anyone. */
  countStatements(): number;
  /** Runs a write, from its call to its end. */
  guardWrite?<Result>(write: () => Promise<Result>): Promise<Result>;
  /** Sees to it that the lender's COMMIT fails. The database may have rolled it back already. */
  abandon(knex: Knex, error: unknown, isRolledBack: boolean): Promise<void>;
}

type ClientClass = new (config: Knex.Config) => Knex.Client & {
  _query(connection: object, query: object): Promise<unknown>;
  _stream(connection: object, query: object, stream: Writable, options?: object): Promise<unknown>;
};

const EVENTS = ['start', 'query', 'query-error', 'query-response'];

const loans = new WeakMap<Knex, { lender: Lender; source: Client }>();

/** A Knex instance with the settings and listeners of `knex`, whose statements go to the lender. */
export function borrow(knex: Knex, lender: Lender): Knex {
  const source = loans.get(knex)?.source ?? clientOf(knex);
  class LentClient extends (source.constructor as ClientClass) {
    transacting = true;

    override acquireConnection(): Promise<object> {
      return Promise.resolve(lender.connection);
    }

    override releaseConnection(): Promise<void> {
      return Promise.resolve();
    }

    override _query(connection: object, query: object): Promise<unknown> {
      return lender.send(query, () => super._query(connection, query));
    }

    override async _stream(...args: [object, object, Writable, object?]): Promise<unknown> {
      if (!lender.readRows) return super._stream(...args);
      const [, query, stream] = args;
      for (const row of await lender.readRows(query)) stream.write(row);
      return void stream.end();
    }

    // The client of a transaction shares only the prototype with this one.
    get isAdapted(): boolean {
      return !!lender.readRows;
    }
  }

  const lent = connect({
    client: LentClient as unknown as typeof Knex.Client,
    useNullAsDefault: true,
  });
  const { config, version, driver, logger, valueForUndefined } = source as unknown as Record<
    string,
    unknown
  >;
  // Knex's own settings say nothing of where this connection leads, or of how it parses rows.
  const shared = { config, version, driver, logger, valueForUndefined };
  const client = clientOf(lent);
  Object.assign(client, shared, { connectionSettings: undefined });
  for (const event of EVENTS) client.on(event, (...args: unknown[]) => source.emit(event, ...args));
  loans.set(lent, { lender, source });
  return Object.assign(lent, { isTransaction: true, userParams: knex.userParams });
}

/** Undefined unless `borrow` has made this instance. */
export function lenderOf(knex: Knex): Lender | undefined {
  return loans.get(knex)?.lender;
}

/** Whether statements go through an adapter. No option for a driver gets through, and no connection can be closed. */
export function isAdapted(knex: Knex): boolean {
  return !!(clientOf(knex) as { isAdapted?: boolean }).isAdapted;
}

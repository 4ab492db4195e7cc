import type { Knex } from 'knex';

// What the library reads from a Knex instance's client, and from its pool and connections.

interface Pool {
  destroyed?: boolean;
  on?(event: 'poolDestroyRequest', listener: () => void): void;
}

/** A Knex instance, a transaction or a builder. */
export interface HasClient {
  client: unknown;
}

export type Client = Omit<Knex.Client, 'pool'> & {
  pool?: Pool;
  transacting?: boolean;
  wrapIdentifierImpl(name: string): string;
};

export function clientOf({ client }: HasClient): Client {
  return client as Client;
}

/** Both names are undefined for anything that is not Knex. */
export function describeClient(knex: unknown): { dialect?: string; driverName?: string } {
  return (knex as { client?: object } | undefined)?.client ?? {};
}

/** The instance's settings. Its transactions have the same object, so this serves as its identity. */
export function settingsOf(knex: HasClient): Knex.Config {
  return clientOf(knex).config;
}

export function belongsToTransaction(query: HasClient): boolean {
  return !!clientOf(query).transacting;
}

/** The name as the database knows it, after the application's `wrapIdentifier`. */
export function physicalName(knex: Knex, name: string, queryContext?: unknown): string {
  const unquoted = (mapped: string): string => mapped;
  return clientOf(knex).customWrapIdentifier(name, unquoted, queryContext) as string;
}

export function quoteMapped(knex: Knex, name: string): string {
  return clientOf(knex).wrapIdentifier(name, undefined) as string;
}

export function quoteUnmapped(knex: Knex, name: string): string {
  return clientOf(knex).wrapIdentifierImpl(name);
}

/** Applies the application's `postProcessResponse`, as to any rows that it selects. */
export function postProcess<Row>(knex: Knex, rows: Row[]): Row[] {
  return clientOf(knex).postProcessResponse(rows, undefined) as Row[];
}

/** An SQLite database's file, as the settings spell it. */
export function filenameOf(knex: Knex): string | undefined {
  return (clientOf(knex).connectionSettings as { filename?: string } | undefined)?.filename;
}

/** The driver's connection that a transaction runs on. */
export function connectionOf(trx: Knex): Promise<object> {
  return clientOf(trx).acquireConnection() as Promise<object>;
}

/** Knex cancels a statement through a new connection, for which it needs settings of its own. */
export function canCancel(knex: Knex): boolean {
  const { canCancelQuery, connectionSettings } = clientOf(knex);
  return canCancelQuery && Object.keys(connectionSettings ?? {}).length > 0;
}

interface Connection {
  __knex__disposed?: unknown;
  /** Only PGlite has it. */
  waitReady?: unknown;
  destroy?(): void;
}

/** The database runs inside this process, so no statement's fate is ever in doubt. */
export function isEmbedded(knex: Knex, connection: object): boolean {
  return clientOf(knex).dialect === 'sqlite3' || 'waitReady' in connection;
}

/** Closes a connection at once, even in mid-statement, and has the pool drop it. The server rolls back. */
export function discardConnection(knex: Knex, connection: Connection, reason: unknown): void {
  if (isEmbedded(knex, connection)) return;
  connection.__knex__disposed = reason;
  // Knex would have the MySQL drivers wait for the statement. pg cuts the socket by itself.
  if (connection.destroy) connection.destroy();
  else clientOf(knex).destroyRawConnection(connection).catch(ignore);
}

const ignore = (): void => undefined;

/** True from the call of `destroy` on. Until that has ended, Knex lets a query wait for its timeout. */
export function isDestroyed(knex: Knex): boolean {
  return !!clientOf(knex).pool?.destroyed;
}

/** Tells apart the pools of Knex instances. The copies of one instance have the same. */
export function poolOf(knex: Knex): object | undefined {
  return clientOf(knex).pool;
}

/** The listener is not called for a driver's own pool, which Knex does not destroy. */
export function onDestroy(knex: Knex, listener: () => void): void {
  clientOf(knex).pool?.on?.('poolDestroyRequest', listener);
}

export function isPoolTimeout(error: unknown): error is Error {
  const { name, message = '' } = (error ?? {}) as Partial<Error>;
  return name === 'KnexTimeoutError' && message.includes('acquiring a connection');
}

/** For a statement that has passed its `timeout`, whether or not Knex could cancel it. */
export function isStatementTimeout(error: unknown): boolean {
  const { timeout, sql } = (error ?? {}) as { timeout?: unknown; sql?: unknown };
  return typeof timeout === 'number' && sql !== undefined;
}

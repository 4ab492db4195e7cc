import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { knex as connect, type Knex } from 'knex';
import { badInput } from './failure';
import { findKnexfile, isInstalled, loadKnexfile, type KnexfileFlags } from './knexfile';

export interface ConnectionFlags extends KnexfileFlags {
  db?: string;
}

/** The Knex clients for each kind of address, the preferred one first. */
const CLIENTS: Partial<Record<string, string[]>> = {
  postgres: ['pg'],
  postgresql: ['pg'],
  mysql: ['mysql2', 'mariadb'],
  mariadb: ['mysql2', 'mariadb'],
  sqlite: ['better-sqlite3', 'sqlite3'],
};

function settingsFor(address: string, mayCreate: boolean): Knex.Config {
  const scheme = /^([a-z][a-z\d+]+):\/\//i.exec(address)?.[1] ?? 'sqlite';
  const clients = CLIENTS[scheme];
  if (!clients) {
    throw badInput(
      `--db takes a postgres://, mysql:// or mariadb:// URL or an SQLite file, not ${scheme}://.`,
    );
  }
  const fromKnex = createRequire(require.resolve('knex'));
  const client = clients.find((name) => isInstalled(fromKnex, name));
  if (!client) {
    throw badInput(`No driver for this database is installed. Run: npm install ${clients[0]}`);
  }
  if (scheme !== 'sqlite') return { client, connection: address.replace(/^mariadb:/, 'mysql:') };

  const filename = address.replace(/^sqlite:(\/\/)?/, '');
  if (filename === '' || (!mayCreate && !existsSync(filename))) {
    throw badInput(`There is no SQLite file at "${filename}".`);
  }
  return { client, connection: { filename } };
}

async function settingsFrom(flags: ConnectionFlags, mayCreate: boolean): Promise<Knex.Config> {
  if (flags.db !== undefined) return settingsFor(flags.db, mayCreate);
  const knexfile = findKnexfile(flags);
  if (knexfile) return loadKnexfile(knexfile, flags);
  throw badInput(
    'No database was named. Pass --db <url or SQLite file>, or run this beside a knexfile.',
  );
}

interface DriverParts {
  connectionSettings?: { dateStrings?: boolean };
  driver: { types?: { setTypeParser(oid: number, parse: (text: string) => string): void } };
}

/** As a JavaScript Date, a day would shift with the time zone on its way to a file and back. */
function readDatesAsText({ connectionSettings, driver }: DriverParts): void {
  if (connectionSettings) connectionSettings.dateStrings = true;
  // PostgreSQL's date, timestamp and timestamptz.
  for (const oid of [1082, 1114, 1184]) driver.types?.setTypeParser(oid, (text) => text);
}

/** The command works with the database's own names, so a knexfile's case mappers are left out. */
export async function withConnection(
  flags: ConnectionFlags,
  mayCreate: boolean,
  work: (knex: Knex) => Promise<void>,
): Promise<void> {
  const quiet = (): void => undefined;
  const knex = connect({
    ...(await settingsFrom(flags, mayCreate)),
    wrapIdentifier: undefined,
    postProcessResponse: undefined,
    useNullAsDefault: true,
    compileSqlOnError: false,
    log: { warn: quiet, error: quiet, deprecate: quiet },
  });
  readDatesAsText(knex.client as DriverParts);
  // Knex puts the whole statement, which may be a thousand rows, in front of the driver's message.
  knex.on('query-error', (error: Error & { detail?: string }, { sql }: { sql: string }) => {
    if (error.message.startsWith(`${sql} - `)) {
      error.message = [error.message.slice(sql.length + 3), error.detail ?? ''].join(' ').trim();
    }
  });
  await work(knex).finally(() => knex.destroy());
}

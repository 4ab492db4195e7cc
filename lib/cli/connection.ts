import { existsSync, rmSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { knex as connect, type Knex } from 'knex';
import { isRecord } from '../core/options';
import { assertServerUrl, schemeOf } from './address';
import { badInput, messageOf } from './failure';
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

function settingsFor(address: string): Knex.Config {
  const scheme = schemeOf(address);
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
  if (filename === '') throw badInput('--db names no SQLite file.');
  return { client, connection: { filename } };
}

async function settingsFrom(flags: ConnectionFlags): Promise<Knex.Config> {
  if (flags.db !== undefined) return settingsFor(flags.db);
  const knexfile = findKnexfile(flags);
  if (knexfile) {
    const settings = await loadKnexfile(knexfile, flags);
    const { connection } = settings;
    const url = isRecord(connection) ? connection.connectionString : connection;
    if (typeof url === 'string') assertServerUrl(url.trim(), "The knexfile's address");
    return settings;
  }
  throw badInput(
    'No database was named. Pass --db <url or SQLite file>, or run this beside a knexfile.',
  );
}

/** What to do about an SQLite file that is not there. To `pretend` is to use an empty database. */
type IfMissing = 'refuse' | 'create' | 'pretend';

function missingFile({ connection }: Knex.Config): string | undefined {
  const filename = isRecord(connection) ? connection.filename : undefined;
  const isFile = typeof filename === 'string' && !/^(:memory:|file:.*\?)/.test(filename);
  return isFile && !existsSync(filename) ? filename : undefined;
}

function open(settings: Knex.Config): Knex {
  try {
    return connect(settings);
  } catch (error) {
    if (!/Unknown configuration option.* mariadb\b/.test(messageOf(error))) throw error;
    throw badInput(
      'This Knex has no client for the mariadb driver. Run: npm install mysql2, or upgrade to Knex 3.3.',
    );
  }
}

/** The command works with the database's own names, so a knexfile's case mappers are left out. */
export async function withConnection(
  flags: ConnectionFlags,
  ifMissing: IfMissing,
  work: (knex: Knex) => Promise<void>,
): Promise<void> {
  const settings = await settingsFrom(flags);
  const newFile = missingFile(settings);
  if (newFile !== undefined && ifMissing === 'refuse') {
    throw badInput(`There is no SQLite file at "${newFile}".`);
  }
  const quiet = (): void => undefined;
  const knex = open({
    ...settings,
    ...(newFile !== undefined &&
      ifMissing === 'pretend' && { connection: { filename: ':memory:' } }),
    wrapIdentifier: undefined,
    postProcessResponse: undefined,
    useNullAsDefault: true,
    compileSqlOnError: false,
    log: { warn: quiet, error: quiet, deprecate: quiet },
  });
  // Knex puts the whole statement, which may be a thousand rows, in front of the driver's message.
  knex.on('query-error', (error: Error & { detail?: string }, { sql }: { sql: string }) => {
    if (error.message.startsWith(`${sql} - `)) {
      error.message = [error.message.slice(sql.length + 3), error.detail ?? ''].join(' ').trim();
    }
  });
  try {
    await work(knex);
  } finally {
    await knex.destroy();
    // To connect is to create the file, which a refused import must not leave.
    if (newFile !== undefined && statSync(newFile, { throwIfNoEntry: false })?.size === 0) {
      rmSync(newFile);
    }
  }
}

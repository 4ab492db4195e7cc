import type { Knex } from 'knex';

/** Settings for a server's URL or an SQLite file. */
export function settingsFor(url: string, sqliteClient: string = 'better-sqlite3'): Knex.Config {
  if (url.startsWith('postgres')) return { client: 'pg', connection: url };
  if (url.startsWith('mysql')) return { client: 'mysql2', connection: url };
  return { client: sqliteClient, connection: { filename: url }, useNullAsDefault: true };
}

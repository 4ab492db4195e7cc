import { join } from 'node:path';
import type { Knex } from 'knex';

const url: string | undefined = process.env.DATABASE_URL || undefined;
const migrations: Knex.MigratorConfig = {
  directory: join(__dirname, 'migrations'),
  extension: 'ts',
};

const sqlite: Knex.Config = {
  client: 'sqlite3',
  connection: { filename: join(__dirname, 'places.db') },
  useNullAsDefault: true,
  migrations,
};
const postgres: Knex.Config = {
  client: 'pg',
  connection: url ?? 'postgres://localhost/places',
  migrations,
};
const mysql: Knex.Config = {
  client: 'mysql2',
  connection: url?.replace(/^mariadb:/, 'mysql:') ?? 'mysql://root@localhost/places',
  migrations,
};

/** What Knex uses without --env: the server in DATABASE_URL, else the SQLite file. */
function development(): Knex.Config {
  if (url === undefined) return sqlite;
  if (/^postgres(ql)?:/.test(url)) return postgres;
  if (/^(mysql|mariadb):/.test(url)) return mysql;
  throw new Error('DATABASE_URL must start with postgres://, mysql:// or mariadb://.');
}

export default { development: development(), sqlite, postgres, mysql };

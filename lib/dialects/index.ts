import type { Knex } from 'knex';
import { NestedSetError } from '../errors';
import type { Dialect } from './dialect';
import { mysql } from './mysql';
import { postgres } from './postgres';
import { sqlite } from './sqlite';

/** Keyed by Knex's dialect, which client names share: `mariadb` is `mysql`, for one. */
const DIALECTS: Partial<Record<string, Dialect>> = {
  postgresql: postgres,
  cockroachdb: postgres,
  mysql,
  sqlite3: sqlite,
};

export function dialectOf(knex: Knex): Dialect {
  const name = ((knex as Knex | undefined)?.client as Knex.Client | undefined)?.dialect;
  const dialect = name === undefined ? undefined : DIALECTS[name];
  if (dialect) return dialect;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    name === undefined
      ? 'The first argument must be a Knex instance or transaction.'
      : `The Knex dialect "${name}" is not supported. Use PostgreSQL, MySQL, MariaDB or SQLite.`,
  );
}

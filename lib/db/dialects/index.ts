import type { Knex } from 'knex';
import { NestedSetError } from '../../core/errors';
import { describeClient } from '../internals/client';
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
  const { dialect: name, driverName } = describeClient(knex);
  if (name === undefined) refuse('The first argument must be a Knex instance or transaction.');
  // It makes a number of every decimal and large integer.
  if (driverName === 'mysql') {
    refuse('The driver "mysql" is not supported. Use client: \'mysql2\'.');
  }
  return (
    DIALECTS[name] ??
    refuse(`The Knex dialect "${name}" is not supported. Use PostgreSQL, MySQL, MariaDB or SQLite.`)
  );
}

function refuse(message: string): never {
  throw new NestedSetError('INVALID_OPTIONS', message);
}

import type { Knex } from 'knex';
import { selectRows, sql } from '../../sql';

export interface Server {
  isMariadb: boolean;
  /** As one number: 10.6.2 is 100602. */
  version: number;
}

const servers = new WeakMap<object, Server>();

/** Asks once for each Knex instance, on the given connection if the caller holds one. */
export async function serverOf(knex: Knex, connection?: object): Promise<Server> {
  const settings = (knex.client as Knex.Client).config;
  const known = servers.get(settings);
  if (known) return known;
  // Only MariaDB reads the comment.
  const [row] = await selectRows<{ version: string }>(
    connection ? onConnection(knex, connection) : knex,
    sql`select version() as version /*M! , 1 as mariadb */`,
  );
  const [major, minor, patch] = row.version.split('.').map((part) => parseInt(part));
  const server = { isMariadb: 'mariadb' in row, version: major * 10_000 + minor * 100 + patch };
  servers.set(settings, server);
  return server;
}

/** Older ones lack JSON_TABLE, or ignore CHECK constraints. */
export function isTooOld({ isMariadb, version }: Server): boolean {
  return version < (isMariadb ? 100_600 : 80_016);
}

function onConnection(knex: Knex, connection: object): Knex {
  return { raw: (text: string) => knex.raw(text).connection(connection) } as Knex;
}

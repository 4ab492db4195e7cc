import type { Knex } from 'knex';
import { settingsOf } from '../../internals/client';
import { selectRows } from '../../run';
import { sql } from '../../sql';

export interface Server {
  isMariadb: boolean;
  isGalera: boolean;
  /** It belongs to a Group Replication group in which every member takes writes. */
  hasManyPrimaries: boolean;
  /** As one number: 10.6.2 is 100602. */
  version: number;
}

const servers = new WeakMap<object, Server>();

/** Asks once for each Knex instance. */
export async function serverOf(knex: Knex): Promise<Server> {
  const known = knownServer(knex);
  if (known) return known;
  // Only MariaDB reads the comment.
  const [row] = await selectRows<{ version: string }>(
    knex,
    sql`select version() as version /*M! , 1 as mariadb */`,
  );
  const [major, minor, patch] = row.version.split('.').map((part) => parseInt(part));
  // SHOW does not mind a variable that this build lacks.
  const variables = await selectRows<{ Variable_name: string; Value: string }>(
    knex,
    sql`show global variables where Variable_name in ('wsrep_on', 'group_replication_single_primary_mode')`,
  );
  const valueOf = (name: string): string | undefined =>
    variables.find((variable) => variable.Variable_name === name)?.Value;
  const server = {
    isMariadb: 'mariadb' in row,
    isGalera: valueOf('wsrep_on') === 'ON',
    hasManyPrimaries: valueOf('group_replication_single_primary_mode') === 'OFF',
    version: major * 10_000 + minor * 100 + patch,
  };
  servers.set(settingsOf(knex), server);
  return server;
}

/** Older ones lack JSON_TABLE, or ignore CHECK constraints. */
export function isTooOld({ isMariadb, version }: Server): boolean {
  return version < (isMariadb ? 100_600 : 80_016);
}

/** Every write to MySQL has asked before it begins. Undefined for other databases. */
export function knownServer(knex: Knex): Server | undefined {
  return servers.get(settingsOf(knex));
}

/**
 * Once another primary's write has rolled a transaction back, a SAVEPOINT hides that from it. The
 * transaction then commits, and the members diverge.
 */
export function avoidsSavepoints(knex: Knex): boolean {
  return !!knownServer(knex)?.hasManyPrimaries;
}

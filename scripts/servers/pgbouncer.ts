import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from 'pg';
import { startPostgres } from './postgres';
import { findBinary, freePort, launch, makeHome, type Server, type ServerOptions } from './process';

/** PostgreSQL behind PgBouncer in transaction mode. A crash hits the database, not the pooler. */
export async function startPgbouncer(options: ServerOptions): Promise<Server> {
  const command = findBinary('pgbouncer', ['/usr/sbin']);
  if (!command) throw new Error('PgBouncer was not found. Install it (apt-get install pgbouncer).');
  const postgres = await startPostgres(options);
  const home = makeHome('pgbouncer');
  const port = await freePort();
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const file = join(home.folder, 'pgbouncer.ini');
  const settings = [
    '[databases]',
    `postgres = host=127.0.0.1 port=${new URL(postgres.url).port} user=postgres`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    'default_pool_size = 6',
    'server_login_retry = 1',
  ];
  writeFileSync(file, `${settings.join('\n')}\n`);
  const pooler = await launch({
    url,
    home,
    command,
    args: [file],
    crashSignal: 'SIGKILL',
    async probe(): Promise<void> {
      const client = new Client(url);
      await client.connect();
      await client.end();
    },
  });
  return {
    ...postgres,
    url,
    async stop(): Promise<void> {
      await pooler.stop();
      await postgres.stop();
    },
  };
}

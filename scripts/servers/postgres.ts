import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Client } from 'pg';
import {
  findBinary,
  freePort,
  launch,
  makeHome,
  runIn,
  type Server,
  type ServerOptions,
} from './process';

const DEBIAN_FOLDER = '/usr/lib/postgresql';

export const HOW_TO_GET_POSTGRES =
  'Install it (apt-get install postgresql, or brew install postgresql)';

export function findPostgres(): string | undefined {
  const versions = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER).sort().reverse() : [];
  return findBinary(
    'initdb',
    versions.map((version) => join(DEBIAN_FOLDER, version, 'bin')),
  );
}

export async function startPostgres({
  durable,
  cacheMegabytes = 128,
}: ServerOptions = {}): Promise<Server> {
  const initdb = findPostgres();
  if (!initdb) throw new Error(`PostgreSQL was not found. ${HOW_TO_GET_POSTGRES}.`);
  const home = makeHome('postgres');
  const data = join(home.folder, 'data');
  runIn(home, initdb, [
    '-D',
    data,
    '-U',
    'postgres',
    '-A',
    'trust',
    '-E',
    'UTF8',
    '--no-locale',
    '--no-sync',
  ]);

  const port = await freePort();
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const settings = [
    'listen_addresses=127.0.0.1',
    `port=${port}`,
    'unix_socket_directories=',
    `shared_buffers=${cacheMegabytes}MB`,
    ...(durable ? [] : ['fsync=off', 'synchronous_commit=off', 'full_page_writes=off']),
  ];
  return launch({
    url,
    home,
    command: join(dirname(initdb), 'postgres'),
    args: ['-D', data, ...settings.flatMap((setting) => ['-c', setting])],
    // Immediate shutdown: no checkpoint, and unlike SIGKILL it takes the backends along.
    crashSignal: 'SIGQUIT',
    async probe(): Promise<void> {
      const client = new Client(url);
      await client.connect();
      await client.end();
    },
  });
}

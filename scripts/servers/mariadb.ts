import { join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import {
  findBinary,
  freePort,
  launch,
  makeHome,
  runIn,
  type Server,
  type ServerOptions,
} from './process';

export const HOW_TO_GET_MARIADB =
  'Install it (apt-get install mariadb-server, or brew install mariadb)';

export function findMariadb(): string | undefined {
  return findBinary('mariadbd', ['/usr/sbin', '/usr/libexec']);
}

export async function startMariadb(
  { durable, cacheMegabytes = 128 }: ServerOptions = {},
  extraArgs: string[] = [],
): Promise<Server> {
  const mariadbd = findMariadb();
  const install = findBinary('mariadb-install-db', []);
  if (!mariadbd || !install) throw new Error(`MariaDB was not found. ${HOW_TO_GET_MARIADB}.`);
  const home = makeHome('mariadb');
  const common = [
    '--no-defaults',
    `--datadir=${join(home.folder, 'data')}`,
    `--tmpdir=${home.folder}`,
  ];
  runIn(home, install, [...common, '--auth-root-authentication-method=normal', '--skip-test-db']);

  const port = await freePort();
  return launch({
    url: `mysql://root@127.0.0.1:${port}/trees`,
    home,
    command: mariadbd,
    args: [
      ...common,
      '--bind-address=127.0.0.1',
      `--port=${port}`,
      `--socket=${join(home.folder, 'socket')}`,
      '--character-set-server=utf8mb4',
      `--innodb-buffer-pool-size=${cacheMegabytes}M`,
      `--innodb-flush-log-at-trx-commit=${durable ? 1 : 2}`,
      ...(durable ? [] : ['--debug-no-sync']),
      ...extraArgs,
    ],
    crashSignal: 'SIGKILL',
    async probe(): Promise<void> {
      const connection = await createConnection({ host: '127.0.0.1', port, user: 'root' });
      await connection
        .query('create database if not exists trees')
        .finally(() => connection.destroy());
    },
  });
}

import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import {
  findBinary,
  freePort,
  launch,
  makeHome,
  runIn,
  type Home,
  type Server,
  type ServerOptions,
} from './process';

/** MariaDB installs a `mysqld` too, beside its `mariadbd`. */
export function findMysql(): string | undefined {
  const mysqld = findBinary('mysqld', ['/usr/sbin']);
  return mysqld && !existsSync(join(dirname(mysqld), 'mariadbd')) ? mysqld : undefined;
}

export function folderArgs({ folder }: Home): string[] {
  return ['--no-defaults', `--datadir=${join(folder, 'data')}`, `--tmpdir=${folder}`];
}

/** Starts MySQL or MariaDB on data that is already initialised. */
export async function launchMysqld(
  home: Home,
  command: string,
  { durable, cacheMegabytes = 128 }: ServerOptions,
  extraArgs: string[],
): Promise<Server> {
  const port = await freePort();
  return launch({
    url: `mysql://root@127.0.0.1:${port}/trees`,
    home,
    command,
    args: [
      ...folderArgs(home),
      '--bind-address=127.0.0.1',
      `--port=${port}`,
      `--socket=${join(home.folder, 'socket')}`,
      '--character-set-server=utf8mb4',
      `--innodb-buffer-pool-size=${cacheMegabytes}M`,
      `--innodb-flush-log-at-trx-commit=${durable ? 1 : 2}`,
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

export async function startMysql(options: ServerOptions = {}): Promise<Server> {
  const mysqld = findMysql();
  if (!mysqld) throw new Error('MySQL was not found. Put its bin folder first on the PATH.');
  const home = makeHome('mysql');
  runIn(home, mysqld, [...folderArgs(home), '--initialize-insecure']);
  return launchMysqld(home, mysqld, options, [
    '--mysqlx=off',
    ...(options.durable ? [] : ['--skip-log-bin']),
  ]);
}

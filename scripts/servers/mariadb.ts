import { folderArgs, launchMysqld } from './mysql';
import { findBinary, makeHome, runIn, type Server, type ServerOptions } from './process';

export const HOW_TO_GET_MARIADB =
  'Install it (apt-get install mariadb-server, or brew install mariadb)';

export function findMariadb(): string | undefined {
  return findBinary('mariadbd', ['/usr/sbin', '/usr/libexec']);
}

export async function startMariadb(
  options: ServerOptions = {},
  extraArgs: string[] = [],
): Promise<Server> {
  const mariadbd = findMariadb();
  const install = findBinary('mariadb-install-db', []);
  if (!mariadbd || !install) throw new Error(`MariaDB was not found. ${HOW_TO_GET_MARIADB}.`);
  const home = makeHome('mariadb');
  runIn(home, install, [
    ...folderArgs(home),
    '--auth-root-authentication-method=normal',
    '--skip-test-db',
  ]);
  return launchMysqld(home, mariadbd, options, [
    ...(options.durable ? [] : ['--debug-no-sync', '--innodb-file-per-table=0']),
    ...extraArgs,
  ]);
}

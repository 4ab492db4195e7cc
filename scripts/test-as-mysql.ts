import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { hideMariadb } from './servers/hide-mariadb';
import { startMariadb } from './servers/mariadb';

/** Runs the suite on MariaDB with the paths that only MariaDB has switched off. */
async function main(): Promise<void> {
  const server = await startMariadb();
  const proxy = await hideMariadb(server.url);
  const args = [
    require.resolve('jest/bin/jest'),
    ...process.argv.slice(2),
    '--selectProjects',
    'mysql2',
  ];
  const jest = spawn(process.execPath, args, {
    stdio: 'inherit',
    env: { ...process.env, TEST_MYSQL_URL: proxy.url },
  });
  const [code] = (await once(jest, 'close')) as [number | null];
  proxy.close();
  await server.stop();
  process.exitCode = code ?? 1;
}

void main();

import { findMariadb, HOW_TO_GET_MARIADB, startMariadb } from '../../scripts/servers/mariadb';
import { findMysql, HOW_TO_GET_MYSQL, startMysql } from '../../scripts/servers/mysql';
import { findPostgres, HOW_TO_GET_POSTGRES, startPostgres } from '../../scripts/servers/postgres';
import type { Server } from '../../scripts/servers/process';
import { URL_VARIABLES } from './url-variables';

const SERVERS = {
  postgres: {
    name: 'PostgreSQL',
    find: findPostgres,
    start: startPostgres,
    advice: HOW_TO_GET_POSTGRES,
  },
  mariadb: { name: 'MariaDB', find: findMariadb, start: startMariadb, advice: HOW_TO_GET_MARIADB },
  mysql: { name: 'MySQL', find: findMysql, start: startMysql, advice: HOW_TO_GET_MYSQL },
};
type ServerName = keyof typeof SERVERS;

const state = globalThis as { testServers?: Server[] };

/**
 * Leaves out, with a notice, each server that is neither installed nor named by a URL.
 * Under CI only MySQL may be left out: another missing server stays in, and fails to start.
 */
export function databasesToTest() {
  const servers = (Object.keys(SERVERS) as ServerName[]).filter((database) => {
    const { name, find, advice } = SERVERS[database];
    const variable = URL_VARIABLES[database];
    if (process.env[variable] || find() || (process.env.CI && database !== 'mysql')) return true;
    console.warn(`${name} was not found, so nothing runs on it. ${advice}, or set ${variable}.`);
    return false;
  });
  return ['sqlite', ...servers];
}

/** Starts a server and puts its URL in the environment, unless one is there already. */
export async function provide(database: ServerName) {
  const { name, find, start } = SERVERS[database];
  const variable = URL_VARIABLES[database];
  if (process.env[variable]) return console.error(`\n${name}: the server in ${variable}.`);
  const server = await start();
  console.error(`\n${name}: a throwaway server, from ${find()}.`);
  (state.testServers ??= []).push(server);
  process.env[variable] = server.url;
}

export async function stopAll() {
  await Promise.all((state.testServers ?? []).splice(0).map((server) => server.stop()));
}

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startMariadb } from './mariadb';
import { startMysql } from './mysql';
import { startPostgres } from './postgres';
import type { Server, ServerOptions } from './process';

export const DATABASES: readonly string[] = ['postgres', 'mariadb', 'sqlite'];

/** For SQLite the "server" is a file in a temporary folder, and there is nothing to crash. */
export function startDatabase(name: string, options: ServerOptions): Promise<Server> {
  if (name === 'postgres') return startPostgres(options);
  if (name === 'mariadb') return startMariadb(options);
  if (name === 'mysql') return startMysql(options);
  if (name !== 'sqlite') {
    throw new Error(`Unknown database "${name}". Choose from ${DATABASES.join(', ')}.`);
  }
  const folder = mkdtempSync(join(tmpdir(), 'nested-set-sqlite-'));
  const nothing = (): Promise<void> => Promise.resolve();
  return Promise.resolve({
    url: join(folder, 'trees.db'),
    crash: nothing,
    restart: nothing,
    stop: () => Promise.resolve(rmSync(folder, { recursive: true, force: true })),
  });
}

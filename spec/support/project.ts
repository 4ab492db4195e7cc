import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { command } from './command';
import type { Database } from './database';
import { ROOT } from './root';

/** A project folder whose knexfile names the client under test. */
export function createProject(
  db: Database,
  knexfile = 'knexfile.js',
  manifest = {},
  migrations = {},
) {
  const folder = mkdtempSync(join(db.folder, 'project-'));
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/knex-nested-set'));
  for (const name of ['knex', 'ts-node', 'typescript']) {
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
  }
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({
      compilerOptions: { module: 'node16', target: 'es2022', rootDir: '.' },
      'ts-node': { transpileOnly: true },
    }),
  );
  const exporter =
    knexfile.endsWith('ts') || 'type' in manifest ? 'export default' : 'module.exports =';
  writeFileSync(
    join(folder, knexfile),
    `${exporter} ${JSON.stringify({ test: { ...db.settings(), migrations } })};`,
  );
  const run = (...args: string[]) => command(folder, args);
  return {
    folder,
    run,
    load(table: string, file: string, content: string, ...args: string[]) {
      writeFileSync(join(folder, file), content);
      return run('import', file, '--table', table, ...args);
    },
  };
}

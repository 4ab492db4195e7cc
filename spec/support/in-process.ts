import { execFileSync } from 'node:child_process';
import { requireCurrentBuild } from './build';
import type { Repository } from './database';
import { ROOT } from './root';

/** Runs the body of an async function on `tree` in a process of its own, and gives its result. `preamble` runs before Knex is loaded. */
export function inProcess(
  tree: Repository,
  settings: object,
  body: string,
  env: object = {},
  preamble = '',
) {
  requireCurrentBuild();
  const program = `${preamble}
    const knex = require('knex')(${JSON.stringify(settings)});
    const tree = new (require('knex-nested-set').NestedSetRepository)(knex, ${JSON.stringify(tree.config)});
    (async () => { ${body} })().then((result) => console.log(JSON.stringify(result))).finally(() => knex.destroy());`;
  const options = { cwd: ROOT, input: program, timeout: 240_000, env: { ...process.env, ...env } };
  return JSON.parse(execFileSync(process.execPath, options).toString());
}

import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { NestedSetRepository } from 'knex-nested-set';
import { report } from '../../lib/cli/failure';
import { createProgram } from '../../lib/cli/program';
import type { Database } from './database';
import { shapeOf } from './shapes';

/** Runs the command in this process, which spares each call the start of Node. */
export async function commandInProcess(args: string[]) {
  const output = { stdout: '', stderr: '' };
  const write = (stream: keyof typeof output, text: unknown) => {
    output[stream] += String(text);
    return true;
  };
  const spies = [
    jest.spyOn(process.stdout, 'write').mockImplementation((text) => write('stdout', text)),
    jest.spyOn(process.stderr, 'write').mockImplementation((text) => write('stderr', text)),
    jest.spyOn(console, 'log').mockImplementation((text) => write('stdout', `${text}\n`)),
  ];
  const status = await createProgram()
    .parseAsync(args, { from: 'user' })
    .then(() => 0, report);
  for (const spy of spies) spy.mockRestore();
  expect(output.stderr).not.toMatch(/^\s+at /m);
  return { status, ...output };
}

/** The command on any table, with files whose names the test chooses. */
export function commandOnDatabase(db: Database) {
  const run = (...args: string[]) => commandInProcess([...args, '--db', db.url]);
  return {
    run,
    load(table: string, file: string, content: string, ...args: string[]) {
      writeFileSync(join(db.folder, file), content);
      return run('import', join(db.folder, file), '--table', table, ...args);
    },
  };
}

/** The command on one table. */
export function commandOn(db: Database, table = db.tableName()) {
  const file = join(mkdtempSync(join(db.folder, 'import-')), 'input');
  const run = (args: string[]) => commandInProcess([...args, '--db', db.url, '--table', table]);
  return {
    table,
    run,
    load(content: string, ...args: string[]) {
      writeFileSync(file, content);
      return run(['import', file, ...args]);
    },
    async shape() {
      return shapeOf(await NestedSetRepository.open(db.knex, { table }));
    },
  };
}

export const refusal = (cause: RegExp) => ({ status: 2, stderr: expect.stringMatching(cause) });
export const printed = (text: string) => ({ status: 0, stdout: expect.stringContaining(text) });

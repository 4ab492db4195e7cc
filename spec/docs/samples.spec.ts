import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import ts from 'typescript';
import { requireCurrentBuild } from '../support/build';
import { family, useDatabase } from '../support/database';
import { PROGRAMS } from '../support/guide';
import { ROOT } from '../support/root';

const db = useDatabase();
const SEPARATOR = '-- next sample --';

test.each(Object.entries(PROGRAMS))('the samples in %s print what it says', async (_, samples) => {
  requireCurrentBuild();
  // The tables have plain names, so they get a schema or a file of their own.
  const schema = db.tableName('guide');
  const place = {
    postgres: { searchPath: schema },
    mysql: { connection: { database: schema } },
    sqlite: { connection: { filename: join(db.folder, schema) } },
  }[family];
  const program = samples
    .map(({ code }) => code)
    .join(`console.log('${SEPARATOR}');\n`)
    .replace(/(?<=const settings: Knex.Config = )[^;]*/, () => JSON.stringify(db.settings(place)));
  const { outputText } = ts.transpileModule(program, {
    compilerOptions: { module: ts.ModuleKind.ESNext, target: ts.ScriptTarget.ES2023 },
  });

  if (family !== 'sqlite') await db.knex.raw('create schema ??', [schema]);
  try {
    const printed = execFileSync(process.execPath, ['--input-type=module'], {
      cwd: ROOT,
      input: outputText,
      encoding: 'utf8',
      env: { ...process.env, FORCE_COLOR: '0' },
      timeout: 120_000,
    });
    expect(samples.length).toBeGreaterThan(12);
    expect(printed.split(`${SEPARATOR}\n`)).toEqual(samples.map((sample) => sample.printed));
  } finally {
    if (family !== 'sqlite') {
      await db.knex.raw(`drop schema ??${family === 'postgres' ? ' cascade' : ''}`, [schema]);
    }
  }
});

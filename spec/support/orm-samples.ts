import type { Database } from './database';
import { ORM_PROGRAMS, runSamples } from './guide';

type Sample = (typeof ORM_PROGRAMS)[string][number];

/**
 * Runs the samples of an ORM's section in a database of their own. `schemaDiff` is code that prints the
 * statements by which the ORM would change that database. It follows the declarations.
 */
export async function checkOrmSamples(
  db: Database,
  given: Sample[],
  schemaDiff?: string,
  cwd?: string,
) {
  const samples = [...given];
  if (schemaDiff) samples.splice(2, 0, { code: schemaDiff, printed: '[]\n' });
  const url = new URL(db.url);
  url.pathname = db.tableName('orm');
  await db.knex.raw('create database ??', [url.pathname.slice(1)]);
  try {
    const codes = samples.map(({ code }) => code);
    const printed = runSamples(codes, { DATABASE_URL: url.href }, cwd);
    expect(printed).toEqual(samples.map((sample) => sample.printed));
    expect(printed.at(-1)).toContain('Sencha');
  } finally {
    await db.knex.raw('drop database ?? with (force)', [url.pathname.slice(1)]);
  }
}

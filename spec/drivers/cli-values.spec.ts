import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { command } from '../support/command';
import { commandOn, printed, refusal } from '../support/command-on';
import { idAndName, useDatabase, type Database } from '../support/database';
import { shortAndLong } from '../support/sizes';

const db = useDatabase();

/** A process of its own reads a knexfile, which names the client under test. */
function commandWithKnexfile(db: Database, table: string) {
  writeFileSync(
    join(db.folder, 'knexfile.js'),
    `module.exports = ${JSON.stringify(db.settings())};`,
  );
  const run = async (args: string[], input?: string) =>
    command(db.folder, [...args, '--table', table], input);
  return {
    run,
    load: (content: string, ...args: string[]) => run(['import', '-', ...args], content),
  };
}

describe.each(shortAndLong(commandOn, commandWithKnexfile))('%s', (_, commandFor) => {
  test('values of every type are unchanged by a trip through CSV or JSON', async () => {
    const tree = await db.createTree({}, (t) => {
      idAndName(t);
      t.boolean('active');
      t.decimal('price', 8, 2);
      t.date('day');
      t.timestamp('seen', { precision: 6 }).nullable();
      t.json('extra');
      t.binary('icon');
      t.string('note');
      t.string('code').notNullable().defaultTo('x');
    });
    const { table } = tree.config;
    await tree.insert({
      name: '=a',
      active: true,
      price: '1.50',
      day: '2020-02-29',
      seen: '2020-01-01 10:00:00.123456',
      extra: '{"a":[1]}',
      icon: Buffer.from([0, 255]),
      note: '',
    });
    const { run, load } = commandFor(db, table);
    const csv = (await run(['export', '--format', 'csv'])).stdout;
    for (const content of [csv, (await run(['export'])).stdout]) {
      expect(await load(content, '--merge')).toMatchObject(printed('0 inserted, 0 updated'));
    }
    expect((await load('id,active,code\n1,FALSE,\n', '--merge')).status).toBe(0);
    const row = await db.knex(table).first();
    expect([Number(row.active), row.code, row.name]).toEqual([0, '', '=a']);
  });

  test('large numbers and JSON arrive exactly, and a cell that does not fit is refused', async () => {
    const tree = await db.createTree({}, (t) => {
      idAndName(t);
      t.bigInteger('serial');
      t.json('extra');
      t.boolean('active');
      t.binary('icon');
    });
    const { table } = tree.config;
    for (const extra of ['{"n": 1234567890123456789}', '"123"', 'null']) {
      await tree.insert({ name: 'a', serial: '9007199254740993', extra });
    }
    const { run, load } = commandFor(db, table);
    const csv = (await run(['export', '--format', 'csv'])).stdout;
    expect(csv).toMatch(/9007199254740993,.*1234567890123456789/);
    await db.knex(table).update({ serial: null, extra: null });
    expect((await load(csv, '--merge')).status).toBe(0);
    expect((await run(['export', '--format', 'csv'])).stdout).toBe(csv);
    for (const [column, cell] of [
      ['serial', '1.7'],
      ['active', 'nope'],
      ['icon', 'hello!'],
    ]) {
      expect(await load(`id,${column}\n1,${cell}\n`, '--merge')).toMatchObject(
        refusal(/Line 2 has/),
      );
    }
  });
});

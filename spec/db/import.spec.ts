import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { NestedSetRepository } from 'knex-nested-set';
import { command } from '../support/command';
import { idAndName, useDatabase, withTenant } from '../support/database';
import { plant, shapeOf } from '../support/shapes';

const db = useDatabase();
const CSV = 'id,parent_id,name\n1,,a\n2,1,b\n3,2,c\n4,1,d\n5,,e\n';

function commandOn(table = db.tableName()) {
  const folder = mkdtempSync(join(db.folder, 'import-'));
  writeFileSync(join(folder, 'knexfile.js'), `module.exports = ${JSON.stringify(db.settings())};`);
  const run = (args: string[], input?: string) =>
    command(folder, [...args, '--table', table], input);
  return {
    table,
    run,
    load: (content: string, ...args: string[]) => run(['import', '-', ...args], content),
    shape: async () => {
      const tree = await NestedSetRepository.open(db.knex, { table });
      expect((await tree.validate()).problems).toEqual([]);
      return shapeOf(tree);
    },
  };
}

const refusal = (cause: RegExp) => ({ status: 2, stderr: expect.stringMatching(cause) });
const printed = (text: string) => ({ status: 0, stdout: expect.stringContaining(text) });

test('a dry run shows the layout, the top of the tree and the changes, and writes nothing', async () => {
  const { table, load } = commandOn();
  expect(load(CSV, '--dry-run').stdout).toMatch(
    /parents in "parent_id"[^]*\na\n├── b\n[^]*Would import 5 nodes/,
  );
  expect(await db.knex.schema.hasTable(table)).toBe(false);

  load(CSV);
  const before = await db.dump(table);
  const edited = 'id,parent_id,name\n1,,A\n4,1,d\n5,1,e\n6,,f\n';
  expect(load(edited, '--merge', '--missing', 'remove', '--dry-run')).toMatchObject(
    printed('1 inserted, 1 updated, 1 moved, 2 removed'),
  );
  expect(load(CSV, '--dry-run')).toMatchObject(refusal(/already/));
  expect(await db.dump(table)).toEqual(before);
});

test.each([
  ['ids', CSV],
  ['paths', 'a > b > c\na > d\ne\n'],
  ['an outline', 'a\n  b\n    c\n  d\ne\n'],
])('a second import of %s is refused, and a merge changes nothing', async (_, content) => {
  const { table, load } = commandOn();
  load(content);
  const before = await db.dump(table);
  expect(load(content)).toMatchObject(refusal(/already.*--merge/));
  expect(load(content, '--merge')).toMatchObject(
    printed('0 inserted, 0 updated, 0 moved, 0 removed'),
  );
  expect(await db.dump(table)).toEqual(before);
});

test('an export, edited, merges back', async () => {
  const { run, load, shape } = commandOn();
  load(CSV);
  const edited = `${run(['export', '--format', 'csv']).stdout},4,new\n`
    .replace('3,2,c', '3,5,C')
    .replace('2,1,b\n', '');
  expect(load(edited, '--merge')).toMatchObject(printed('1 inserted, 1 updated, 1 moved'));
  expect(await shape()).toBe('a(b d(new)) e(C)');
  expect(load(edited, '--merge', '--missing', 'remove')).toMatchObject(
    printed('0 inserted, 0 updated, 0 moved, 1 removed'),
  );
  expect(await shape()).toBe('a(d(new)) e(C)');
});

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
  const { run, load } = commandOn(table);
  const csv = run(['export', '--format', 'csv']).stdout;
  for (const content of [csv, run(['export']).stdout]) {
    expect(load(content, '--merge')).toMatchObject(printed('0 inserted, 0 updated'));
  }
  expect(load('id,active,code\n1,FALSE,\n', '--merge').status).toBe(0);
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
  const { run, load } = commandOn(table);
  const csv = run(['export', '--format', 'csv']).stdout;
  expect(csv).toMatch(/9007199254740993,.*1234567890123456789/);
  await db.knex(table).update({ serial: null, extra: null });
  expect(load(csv, '--merge').status).toBe(0);
  expect(run(['export', '--format', 'csv']).stdout).toBe(csv);
  for (const [column, cell] of [
    ['serial', '1.7'],
    ['active', 'nope'],
    ['icon', 'hello!'],
  ]) {
    expect(load(`id,${column}\n1,${cell}\n`, '--merge')).toMatchObject(refusal(/Line 2 has/));
  }
});

test('a merge by path keeps ids, and refuses siblings that it cannot tell apart', async () => {
  const { table, load, shape } = commandOn();
  load('a\n  b\n  c\nd\n  x\n  x\n');
  const { id } = await db.knex(table).where({ name: 'c' }).first();
  expect(load('a > c > new\n', '--merge').status).toBe(0);
  expect(await shape()).toBe('a(b c(new)) d(x x)');
  expect(await db.knex(table).where({ name: 'c' }).pluck('id')).toEqual([id]);
  expect(load('d > x > y\n', '--merge')).toMatchObject(refusal(/2 nodes named "x"/));
});

test.each([[[]], [['--merge']]])('a parent in the table is attached to: %j', async (flags) => {
  const { load, shape } = commandOn();
  load(CSV);
  expect(load('id,parent_id,name\n7,6,g\n6,2,f\n8,5,h\n', ...flags).status).toBe(0);
  expect(load('id,parent,name\n9,d,i\n', ...flags).status).toBe(0);
  expect(load('a > b > j\n', ...flags).status).toBe(0);
  expect(load('parent,child,name\n3,20,k\n', ...flags).status).toBe(0);
  expect(await shape()).toBe('a(b(c(k) f(g) j) d(i)) e(h)');
  expect(load('id,parent_id,name\n30,99,x\n', ...flags)).toMatchObject(
    refusal(/Line 2 names a missing parent/),
  );
});

test('a merge refuses to put a node below itself', async () => {
  const { load, shape } = commandOn();
  load(CSV);
  expect(load('id,parent_id,name\n1,3,a\n', '--merge')).toMatchObject(refusal(/own branch/));
  expect(await shape()).toBe('a(b(c) d) e');
});

test('a branch or a flat list merges in place', async () => {
  const { run, load, shape } = commandOn();
  load(CSV);
  const branch = run(['export', '2', '--format', 'csv']).stdout.replace('3,2,c', '9,2,z');
  expect(load(branch, '--merge', '--missing', 'remove').status).toBe(0);
  expect(await shape()).toBe('a(b(z) d) e');
  expect(load('id,name\n4,D\n9,Z\n', '--merge').status).toBe(0);
  expect(await shape()).toBe('a(b(Z) D) e');
  expect(load('id,parent_id,name\n10,2,y\n', '--merge', '--missing', 'remove').status).toBe(0);
  expect(await shape()).toBe('a(b(Z y) D) e');
  expect(
    load('id,parent_id,name\n2,,b\n9,2,Z\n,,f\n', '--merge', '--missing', 'remove').status,
  ).toBe(0);
  expect(await shape()).toBe('a(b(Z) D) e f');
});

test('--append adds a second copy', async () => {
  const { load, shape } = commandOn();
  load('a > b\n');
  expect(load('a > b\n', '--append').status).toBe(0);
  expect(await shape()).toBe('a(b) a(b)');
});

test('a merge stays within its scopes', async () => {
  const all = await db.createTree({ scope: 'tenant' }, withTenant);
  const [first, second] = [1, 2].map((tenant) => all.scoped({ tenant }));
  const { a } = await plant(first, 'a(b)');
  await plant(second, 'a(c)');
  const { run, load } = commandOn(all.config.table);
  expect(load('a > x\n', '--merge', '--missing', 'remove', '--scope', 'tenant=2').status).toBe(0);
  const edited = run(['export', '--format', 'csv']).stdout.replace(',b,', ',B,');
  expect(load(edited, '--merge')).toMatchObject(printed('0 inserted, 1 updated, 0 moved'));
  for (const flags of [[], ['--merge']]) {
    expect(load(`id,parent,name\n${a.id},,z\n`, '--scope', 'tenant=2', ...flags)).toMatchObject(
      refusal(/taken/),
    );
    expect(load(`id,parent,name\n90,${a.id},z\n`, '--scope', 'tenant=2', ...flags)).toMatchObject(
      refusal(/missing parent/),
    );
  }
  expect([await shapeOf(first), await shapeOf(second)]).toEqual(['a(B)', 'a(x)']);
});

test('a trashed node is neither imported again nor attached to', async () => {
  const tree = await db.createTree({ deletedColumn: 'deleted_at' });
  const { b } = await plant(tree, 'a(b)');
  await tree.trash(b);
  const { load } = commandOn(tree.config.table);
  for (const flags of [[], ['--merge']]) {
    for (const row of [`${b.id},,b`, `9,${b.id},c`]) {
      expect(load(`id,parent,name\n${row}\n`, ...flags)).toMatchObject(refusal(/trash/));
    }
  }
});

test('a mistyped --table lists the trees', async () => {
  const { table } = (await db.createTree()).config;
  const typo = commandOn(`${table}x`);
  const lists = refusal(new RegExp(`trees are: .*${table}\\b`));
  expect(typo.run(['print'])).toMatchObject(lists);
  expect(typo.load(CSV, '--merge')).toMatchObject(lists);
});

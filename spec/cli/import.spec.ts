import { NestedSetRepository } from 'knex-nested-set';
import { commandOn, commandOnDatabase, printed, refusal } from '../support/command-on';
import { useDatabase, withTenant } from '../support/database';
import { plant, shapeOf } from '../support/shapes';

const db = useDatabase();
const CSV = 'id,parent_id,name\n1,,a\n2,1,b\n3,2,c\n4,1,d\n5,,e\n';

test('a failed import leaves nothing behind', async () => {
  const csv = 'id,parent_id,name,Unit Price,depth\n3,2,c,1.50,40 cm\n1,,a,,\n2,1,b,007,\n4,,d,,\n';
  const { load } = commandOnDatabase(db);
  const table = db.tableName();
  expect(await load(table, 'a.csv', `${csv}5,9,e,,\n`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Line 6'),
  });
  expect((await load(table, 'a.csv', 'id,parent,org\n1,,x\n', '--scope', 'org=y')).status).toBe(2);
  expect(await db.knex.schema.hasTable(table)).toBe(false);

  await load(table, 'a.csv', csv);
  const before = await db.dump(table);
  expect(await load(table, 'b.csv', 'id,parent,name\n8,,x\n4,8,y\n')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/Line 3 has the id 4, which is in .* already/),
  });
  await db.knex.schema.alterTable(table, (t) => t.unique(['parent_id']));
  expect(await load(table, 'b.csv', 'id,parent,name\n8,,x\n9,1,y\n')).toMatchObject({
    status: 3,
    stderr: expect.stringMatching(/^error: .{0,120}(unique|duplicate)/im),
  });
  expect(await load(table, 'b.csv', 'path,colour\nx > y,red\n')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('colour'),
  });
  expect(await db.dump(table)).toEqual(before);
});

test('ids may repeat between the scopes of a table that the command has made', async () => {
  const { load, run } = commandOnDatabase(db);
  const table = db.tableName();
  const inScope = (org: string, ...args: string[]) =>
    run(...args, '--table', table, '--scope', `org=${org}`);
  expect(
    (await load(table, 'a.csv', 'id,parent_id,name\n1,,a\n2,1,b\n', '--scope', 'org=x')).status,
  ).toBe(0);
  expect(
    (await load(table, 'a.csv', 'id,parent_id,name\n1,2,A\n2,,B\n', '--scope', 'org=y')).status,
  ).toBe(0);
  expect((await load(table, 'a.txt', 'p > q\n', '--scope', 'org=NULL')).status).toBe(0);
  expect((await inScope('x', 'rebuild')).status).toBe(0);
  expect(await inScope('x', 'rebuild', '--scope', 'org=y')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('twice'),
  });
  const root = 'id,parent_id,name\n900,,r\n';
  expect(await load(table, 'a.csv', root)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('org=NULL'),
  });
  expect((await load(table, 'a.csv', root, '--scope', 'org=NULL')).status).toBe(0);
  expect((await load(table, 'a.csv', root, '--scope', 'org=NULL')).status).toBe(2);
  await db.knex(table).where({ id: 900 }).delete();
  expect((await inScope('y', 'print', '2')).stdout).toBe('B\n└── A\n');
  expect(await run('print', '2', '--table', table)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--scope'),
  });
  const all = new NestedSetRepository(db.knex, { table, scope: 'org' });
  await all.insert({ name: 'c', org: 'x' }, { parent: 1 });
  expect(await shapeOf(all)).toMatch(/^(p\(q\) )?a\(b c\) B\(A\)( p\(q\))?$/);
  expect((await run('print', '--table', table)).stdout).toContain('a\n├── b\n└── c\nB\n└── A\n');
});

test('a dry run shows the layout, the top of the tree and the changes, and writes nothing', async () => {
  const { table, load } = commandOn(db);
  expect((await load(CSV, '--dry-run')).stdout).toMatch(
    /parents in "parent_id"[^]*\na\n├── b\n[^]*Would import 5 nodes/,
  );
  expect(await db.knex.schema.hasTable(table)).toBe(false);

  await load(CSV);
  const before = await db.dump(table);
  const edited = 'id,parent_id,name\n1,,A\n4,1,d\n5,1,e\n6,,f\n';
  expect(await load(edited, '--merge', '--missing', 'remove', '--dry-run')).toMatchObject(
    printed('1 inserted, 1 updated, 1 moved, 2 removed'),
  );
  expect(await load(CSV, '--dry-run')).toMatchObject(refusal(/already/));
  expect(await db.dump(table)).toEqual(before);
});

test.each([
  ['ids', CSV],
  ['paths', 'a > b > c\na > d\ne\n'],
  ['an outline', 'a\n  b\n    c\n  d\ne\n'],
])('a second import of %s is refused, and a merge changes nothing', async (_, content) => {
  const { table, load } = commandOn(db);
  await load(content);
  const before = await db.dump(table);
  expect(await load(content)).toMatchObject(refusal(/already.*--merge/));
  expect(await load(content, '--merge')).toMatchObject(
    printed('0 inserted, 0 updated, 0 moved, 0 removed'),
  );
  expect(await db.dump(table)).toEqual(before);
});

test('an export, edited, merges back', async () => {
  const { run, load, shape } = commandOn(db);
  await load(CSV);
  const edited = `${(await run(['export', '--format', 'csv'])).stdout},4,new\n`
    .replace('3,2,c', '3,5,C')
    .replace('2,1,b\n', '');
  expect(await load(edited, '--merge')).toMatchObject(printed('1 inserted, 1 updated, 1 moved'));
  expect(await shape()).toBe('a(b d(new)) e(C)');
  expect(await load(edited, '--merge', '--missing', 'remove')).toMatchObject(
    printed('0 inserted, 0 updated, 0 moved, 1 removed'),
  );
  expect(await shape()).toBe('a(d(new)) e(C)');
});

test('a merge by path keeps ids, and refuses siblings that it cannot tell apart', async () => {
  const { table, load, shape } = commandOn(db);
  await load('a\n  b\n  c\nd\n  x\n  x\n');
  const { id } = await db.knex(table).where({ name: 'c' }).first();
  expect((await load('a > c > new\n', '--merge')).status).toBe(0);
  expect(await shape()).toBe('a(b c(new)) d(x x)');
  expect(await db.knex(table).where({ name: 'c' }).pluck('id')).toEqual([id]);
  expect(await load('d > x > y\n', '--merge')).toMatchObject(refusal(/2 nodes named "x"/));
});

test.each([[[]], [['--merge']]])('a parent in the table is attached to: %j', async (flags) => {
  const { load, shape } = commandOn(db);
  await load(CSV);
  expect((await load('id,parent_id,name\n7,6,g\n6,2,f\n8,5,h\n', ...flags)).status).toBe(0);
  expect((await load('id,parent,name\n9,d,i\n', ...flags)).status).toBe(0);
  expect((await load('a > b > j\n', ...flags)).status).toBe(0);
  expect((await load('parent,child,name\n3,20,k\n', ...flags)).status).toBe(0);
  expect(await shape()).toBe('a(b(c(k) f(g) j) d(i)) e(h)');
  expect(await load('id,parent_id,name\n30,99,x\n', ...flags)).toMatchObject(
    refusal(/Line 2 names a missing parent/),
  );
});

test('a merge refuses to put a node below itself', async () => {
  const { load, shape } = commandOn(db);
  await load(CSV);
  expect(await load('id,parent_id,name\n1,3,a\n', '--merge')).toMatchObject(refusal(/own branch/));
  expect(await shape()).toBe('a(b(c) d) e');
});

test('a branch or a flat list merges in place', async () => {
  const { run, load, shape } = commandOn(db);
  await load(CSV);
  const branch = (await run(['export', '2', '--format', 'csv'])).stdout.replace('3,2,c', '9,2,z');
  expect((await load(branch, '--merge', '--missing', 'remove')).status).toBe(0);
  expect(await shape()).toBe('a(b(z) d) e');
  expect((await load('id,name\n4,D\n9,Z\n', '--merge')).status).toBe(0);
  expect(await shape()).toBe('a(b(Z) D) e');
  expect((await load('id,parent_id,name\n10,2,y\n', '--merge', '--missing', 'remove')).status).toBe(
    0,
  );
  expect(await shape()).toBe('a(b(Z y) D) e');
  expect(
    (await load('id,parent_id,name\n2,,b\n9,2,Z\n,,f\n', '--merge', '--missing', 'remove')).status,
  ).toBe(0);
  expect(await shape()).toBe('a(b(Z) D) e f');
});

test('--append adds a second copy', async () => {
  const { load, shape } = commandOn(db);
  await load('a > b\n');
  expect((await load('a > b\n', '--append')).status).toBe(0);
  expect(await shape()).toBe('a(b) a(b)');
});

test('a merge stays within its scopes', async () => {
  const all = await db.createTree({ scope: 'tenant' }, withTenant);
  const [first, second] = [1, 2].map((tenant) => all.scoped({ tenant }));
  const { a } = await plant(first, 'a(b)');
  await plant(second, 'a(c)');
  const { run, load } = commandOn(db, all.config.table);
  expect(
    (await load('a > x\n', '--merge', '--missing', 'remove', '--scope', 'tenant=2')).status,
  ).toBe(0);
  const edited = (await run(['export', '--format', 'csv'])).stdout.replace(',b,', ',B,');
  expect(await load(edited, '--merge')).toMatchObject(printed('0 inserted, 1 updated, 0 moved'));
  for (const flags of [[], ['--merge']]) {
    expect(
      await load(`id,parent,name\n${a.id},,z\n`, '--scope', 'tenant=2', ...flags),
    ).toMatchObject(refusal(/taken/));
    expect(
      await load(`id,parent,name\n90,${a.id},z\n`, '--scope', 'tenant=2', ...flags),
    ).toMatchObject(refusal(/missing parent/));
  }
  expect([await shapeOf(first), await shapeOf(second)]).toEqual(['a(B)', 'a(x)']);
});

test('a trashed node is neither imported again nor attached to', async () => {
  const tree = await db.createTree({ deletedColumn: 'deleted_at' });
  const { b } = await plant(tree, 'a(b)');
  await tree.trash(b);
  const { load } = commandOn(db, tree.config.table);
  for (const flags of [[], ['--merge']]) {
    for (const row of [`${b.id},,b`, `9,${b.id},c`]) {
      expect(await load(`id,parent,name\n${row}\n`, ...flags)).toMatchObject(refusal(/trash/));
    }
  }
});

test('a mistyped --table lists the trees', async () => {
  const { table } = (await db.createTree()).config;
  const typo = commandOn(db, `${table}x`);
  const lists = refusal(new RegExp(`trees are: .*${table}\\b`));
  expect(await typo.run(['print'])).toMatchObject(lists);
  expect(await typo.load(CSV, '--merge')).toMatchObject(lists);
});

test('a dry run gives the same account as the import, with what the table makes it drop', async () => {
  const { load, run } = commandOn(db);
  await load('name\nx\n', '--layout', 'flat');
  const csv = '# codes\nCode,Text,depth\n1,a,0\n1.1.1,c,2\n';
  const flags = ['--path', 'Code', '--name', 'Text'];
  const dry = await load(csv, ...flags, '--dry-run');
  const account = (await load(csv, ...flags)).stderr.trim().split('\n');
  expect(dry.stdout.split('\n')).toEqual(expect.arrayContaining(account));
  expect(account.slice(2)).toEqual([
    'Skipped 1 line: 1 (comment).',
    'Other rows imply 1 node, first on line 4.',
    'Stored: "Text".',
    'Used for the shape: "Code".',
    'Dropped: "Code", "depth".',
  ]);
  expect((await run(['print'])).stdout).toContain('c');
});

test('the codes of paths are stored beside the names', async () => {
  const { load, table } = commandOn(db);
  await load('Code,Text\n01,a\n01.1,b\n', '--path', 'Code', '--name', 'Text');
  expect(await db.knex(table).orderBy('name').pluck('code')).toEqual(['01', '01.1']);
});

test('nodes are shown and recognised by a column that tells them apart', async () => {
  const { load, run } = commandOn(db);
  const parts = 'level,description,supplier_name\n0,Desk,Acme\n1,Leg,\n1,Top,\n';
  const drawing = 'Desk\n├── Leg\n└── Top\n';
  expect(await load(parts, '--layout', 'depths', '--dry-run')).toMatchObject(printed(drawing));
  await load(parts, '--layout', 'depths');
  expect(await run(['print'])).toMatchObject(printed(drawing));
  expect(await load(parts, '--layout', 'depths')).toMatchObject(refusal(/"Desk", is in/));
});

describe.each(['csv', 'json'])('an export of forests with the same ids, as %s', (format) => {
  async function exported() {
    const command = commandOn(db);
    const forests = { x: '1,,a\n2,1,b\n3,2,c\n', y: '2,,B\n1,2,A\n', NULL: '1,,n\n' };
    for (const [org, rows] of Object.entries(forests)) {
      await command.load(`id,parent_id,name\n${rows}`, '--scope', `org=${org}`);
    }
    return { ...command, file: (await command.run(['export', '--format', format])).stdout };
  }

  test('imports into a new table, and merges back', async () => {
    const { file, load } = await exported();
    const copy = commandOn(db);
    expect((await copy.load(file)).stderr).toContain('a forest for each "org"');
    expect((await copy.run(['export', '--format', format])).stdout).toBe(file);
    expect(await load(file.replace('B', 'Z'), '--merge')).toMatchObject(
      printed('0 inserted, 1 updated, 0 moved'),
    );
  });

  test('is refused by a table that has one forest', async () => {
    const { file } = await exported();
    const single = commandOn(db);
    await single.load('id,parent_id,name,org\n9,,z,\n');
    expect(await single.load(file)).toMatchObject(refusal(/Line \d+ has the duplicate id/));
    expect(await single.shape()).toBe('z');
  });
});

test('the scope of the table tells forests with the same ids apart, whatever its name', async () => {
  const { load } = commandOn(db);
  for (const shelf of ['x', 'y']) {
    await load('id,parent,name,owner\n1,,a,7\n', '--scope', `shelf=${shelf}`);
  }
  const csv = 'id,parent_id,name,owner,shelf\n1,0,a,7,x\n1,0,a,7,y\n2,1,b,8,y\n';
  expect(await load(`${csv}3,2,c,8,x\n`, '--merge')).toMatchObject(
    refusal(/Line 5 names a missing parent/),
  );
  expect(await load(csv, '--merge')).toMatchObject(printed('1 inserted, 0 updated, 0 moved'));
});

test('a flat list is stored only by --layout flat, or by a merge into a tree', async () => {
  const { table, load, shape } = commandOn(db);
  const list = 'id,name\n1,a\n2,b\n';
  for (const flags of [[], ['--dry-run']]) {
    expect(await load(list, ...flags)).toMatchObject(refusal(/Nothing nests.*--layout flat/));
  }
  expect(await db.knex.schema.hasTable(table)).toBe(false);
  const noTree = commandOn(db, await db.createTable());
  expect(await noTree.load(list, '--merge')).toMatchObject(refusal(/--layout flat/));
  expect((await load(list, '--layout', 'flat')).status).toBe(0);
  expect(await load('id,name\n3,c\n')).toMatchObject(refusal(/--layout flat/));
  expect((await load('id,name\n2,B\n3,c\n', '--merge')).status).toBe(0);
  expect(await shape()).toBe('a B c');
});

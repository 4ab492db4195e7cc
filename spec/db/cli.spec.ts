import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { NestedSetRepository } from 'knex-nested-set';
import { command } from '../support/command';
import { commandInProcess } from '../support/command-on';
import { idAndName, useDatabase, withTenant } from '../support/database';
import { plant, shapeOf } from '../support/shapes';

const db = useDatabase();
const ROOT = join(__dirname, '../..');
const CSV = 'id,parent_id,name,Unit Price,depth\n3,2,c,1.50,40 cm\n1,,a,,\n2,1,b,007,\n4,,d,,\n';

/** A project folder whose knexfile names the client under test. */
function project(knexfile = 'knexfile.js', manifest = {}, migrations = {}) {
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

/** The same without a knexfile or a process of its own. */
function onDatabase() {
  const run = (...args: string[]) => commandInProcess([...args, '--db', db.url]);
  return {
    run,
    load(table: string, file: string, content: string, ...args: string[]) {
      writeFileSync(join(db.folder, file), content);
      return run('import', join(db.folder, file), '--table', table, ...args);
    },
  };
}

test('import, print, stats, check and rebuild, with nothing but --db', async () => {
  const table = db.tableName();
  const run = (...args: string[]) =>
    command(db.folder, [...args, '--db', db.url, '--table', table], CSV);
  expect(run('import', '-')).toMatchObject({
    status: 0,
    stdout: `Imported 4 nodes into "${table}": 2 roots, 3 levels.\n`,
  });
  expect(await db.knex(table).where({ name: 'c' }).first()).toMatchObject({
    id: 3,
    unit_price: '1.50',
    source_depth: '40 cm',
    depth: 2,
  });
  expect(run('print').stdout).toBe('a\n└── b\n    └── c\nd\n');
  expect(run('print', '1', '--depth', '1', '--ids').stdout).toBe('a [1]\n└── b [2]\n');
  expect(JSON.parse(run('stats', '--json').stdout)).toMatchObject({
    nodes: 4,
    roots: 2,
    levels: 3,
  });
  expect(await new NestedSetRepository(db.knex, { table }).insert({ name: 'e' })).toMatchObject({
    id: 5,
  });

  await db.knex(table).where({ id: 2 }).update({ parent_id: 99 });
  expect(run('check')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('orphan: Node 2 '),
  });
  expect(run('rebuild')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--orphans root'),
  });
  expect([run('rebuild', '--orphans', 'root').status, run('check').status]).toEqual([0, 0]);
  expect(run('print', '77')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Node 77 is not in'),
  });
});

test('a failed import leaves nothing behind', async () => {
  const { load } = onDatabase();
  const table = db.tableName();
  expect(await load(table, 'a.csv', `${CSV}5,9,e,,\n`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Line 6'),
  });
  expect((await load(table, 'a.csv', 'id,parent,org\n1,,x\n', '--scope', 'org=y')).status).toBe(2);
  expect(await db.knex.schema.hasTable(table)).toBe(false);

  await load(table, 'a.csv', CSV);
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
  expect(await load(table, 'b.csv', 'path,colour\nx,red\n')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('colour'),
  });
  expect(await db.dump(table)).toEqual(before);
});

test.each(['json', 'csv'])(
  'an export as %s imports back to the same tree, and names stay text',
  async (format) => {
    const { load, run } = onDatabase();
    const names = [
      '=1+1',
      "'=quoted",
      '-5',
      '@x',
      ' padded ',
      'a,b;"c"\r\nd',
      '\u001b[2J',
      '"]-->x["<b>',
      '北京 😀',
      'NULL',
    ];
    const ids = ['007', '7', 'a', 'A', '0', 'NULL', "o'", '=x', '?', '-1'];
    const nodes = names.map((name, at) => ({
      id: ids[at],
      parent: ids[at - 1 - (at % 3)] ?? null,
      name,
    }));
    const [first, second] = [db.tableName(), db.tableName()];
    await load(first, 'a.json', JSON.stringify(nodes));
    const exported = (await run('export', '--table', first, '--format', format)).stdout;
    expect((await load(second, `b.${format}`, exported)).status).toBe(0);
    const json = (await run('export', '--table', second)).stdout;
    expect(json).toBe((await run('export', '--table', first)).stdout);
    for (const name of names) expect(json).toContain(JSON.stringify(name));

    if (format === 'csv') expect(exported).not.toMatch(/(^|,)"?[=@+]/m);
    else {
      expect((await run('print', '--table', first)).stdout).not.toContain('\u001b');
      const [, ...edges] = (await run('export', '--table', first, '--format', 'mermaid')).stdout
        .trimEnd()
        .split('\n');
      expect(
        edges.filter((line) => /^ {2}(n\d+ --> )?n\d+\["[^"<>[\]]+"\]$/.test(line)),
      ).toHaveLength(10);
    }
  },
);

test('a 10,000-deep chain imports and exports', async () => {
  const { load, run } = onDatabase();
  const [first, second] = [db.tableName(), db.tableName()];
  const csv = `id,parent_id\n${Array.from({ length: 10_000 }, (_, at) => `${at + 1},${at || ''}\n`).join('')}`;
  await load(first, 'a.csv', csv);
  expect(
    (await load(second, 'b.json', (await run('export', '--table', first)).stdout)).stdout,
  ).toContain('10,000 levels');
  expect((await run('export', '--table', second, '--format', 'csv')).stdout).toBe(csv);
});

test('ids may repeat between the scopes of a table that the command has made', async () => {
  const { load, run } = onDatabase();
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
  expect((await load(table, 'a.csv', 'id,parent_id,name\n900,,r\n')).stderr).toContain(
    'No --scope',
  );
  expect((await load(table, 'a.csv', 'id,parent_id,name\n900,,r\n')).status).toBe(2);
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

test('check does not call a table damaged that is no tree yet', async () => {
  const table = await db.createTable((t) => {
    idAndName(t);
    for (const name of ['parent_id', 'lft', 'rgt', 'depth']) t.integer(name);
  });
  await db.knex(table).insert({ name: 'a', lft: 1, rgt: 2, depth: 0 });
  expect(await onDatabase().run('check', '--table', table)).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining('is not set up as a tree'),
  });
});

test("the command finds a table's options by itself", async () => {
  const { load, run } = project();
  const all = await db.createTree(
    { scope: 'tenant', parentColumn: 'above', precision: 12, childrenCountColumn: 'kids' },
    withTenant,
  );
  const { table } = all.config;
  await plant(all.scoped({ tenant: 1 }), 'a(b)');
  expect(load(table, 'a.txt', 'x > y\n', '--scope', 'tenant=2').status).toBe(0);
  expect(await shapeOf(all.scoped({ tenant: 2 }))).toBe('x(y)');
  expect(run('print', '--table', table, '--scope', 'tenant=1').stdout).toBe('a\n└── b\n');
});

test.each<[string, object, string[], RegExp]>([
  [
    'knexfile.js',
    {},
    [
      '--id-type',
      'uuid',
      '--scope',
      'tenant,kind:text',
      '--precision',
      '20',
      '--touch-column',
      'seen',
      '--order-column',
      'place',
    ],
    /\.js$/,
  ],
  [
    'knexfile.js',
    { type: 'module' },
    ['--from', 'adjacency', '--root-value', '0', '--order-by', 'name'],
    /\.js$/,
  ],
  ['knexfile.ts', {}, ['--bounds-only', '--left-column', "it's `${x}`"], /\.ts$/],
])(
  'a migration for %s in %j runs up and down: %j',
  async (knexfile, manifest, flags, extension) => {
    const [table, ledger] = [db.tableName(), db.tableName()];
    const { folder, run } = project(knexfile, manifest, { directory: 'db', tableName: ledger });
    const converts = flags.includes('--from');
    if (converts) {
      await db.createTable((t) => {
        idAndName(t);
        t.integer('parent_id').notNullable();
      }, table);
      await db.knex(table).insert(['b', 'a'].map((name) => ({ name, parent_id: 0 })));
    }
    expect(run('migration', table, ...flags).status).toBe(0);
    const [file] = readdirSync(join(folder, 'db'));
    expect(file).toMatch(extension);
    expect(readFileSync(join(folder, 'db', file), 'utf8')).toContain(
      `NestedSetRepository.open(knex, { table: '${table}' })`,
    );
    expect(readFileSync(join(folder, 'db', file), 'utf8').includes('require(')).toBe(
      flags.includes('uuid'),
    );

    const migrate = (way: string) =>
      spawnSync(process.execPath, [join(ROOT, 'node_modules/knex/bin/cli.js'), `migrate:${way}`], {
        cwd: folder,
        encoding: 'utf8',
      });
    expect(migrate('latest')).toMatchObject({ status: 0 });
    const load = (...args: string[]) =>
      command(folder, ['import', '-', '--table', table, ...args], 'x > y\n');
    const isScoped = flags.includes('--scope');
    if (isScoped) {
      expect(await db.knex(table).columnInfo()).toMatchObject({
        tenant: { nullable: false },
        kind: { nullable: false },
        seen: {},
        place: {},
      });
      expect(load()).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('--scope tenant='),
      });
    }
    expect(load(...(isScoped ? ['--scope', 'tenant=1', '--scope', 'kind=menu'] : [])).status).toBe(
      0,
    );
    expect(run('print', '--table', table).stdout).toBe(`${converts ? 'a\nb\n' : ''}x\n└── y\n`);
    expect(migrate('rollback')).toMatchObject({ status: 0 });
    expect(await db.knex.schema.hasTable(table)).toBe(converts);
    await db.knex.schema.dropTable(`${ledger}_lock`);
  },
);

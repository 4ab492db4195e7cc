import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { commandInProcess, commandOn, printed, refusal } from '../support/command-on';
import { client, family, testIf, useDatabase } from '../support/database';

const db = useDatabase();
const CSV = 'id,parent_id,name\n1,,a\n70,1,b\n';

testIf(family === 'postgres')(
  "a writer's grants do for an import, beside a tree that it may not read",
  async () => {
    const [tree, other] = [await db.createTree(), await db.createTree()];
    const { table } = tree.config;
    const role = `${table}_writer`;
    await db.knex.raw(`create role ${role} login password 'secret';
    grant select, insert, update, delete on ${table} to ${role};
    grant usage on sequence ${table}_id_seq to ${role};
    grant select, insert, update on ${table}_lft_lock to ${role};
    grant select on ${other.config.table} to ${role}`);
    const url = Object.assign(new URL(db.url), { username: role, password: 'secret' });
    const run = (...args: string[]) => commandInProcess([...args, '--db', url.href]);
    const file = join(db.folder, 'ids.csv');
    writeFileSync(file, CSV);
    try {
      expect(await run('import', file, '--table', table)).toMatchObject(printed('2 nodes'));
      expect(await run('print')).toMatchObject(printed('└── b'));
      expect((await tree.insert({ name: 'c' })).id).toBeGreaterThan(70);
      // Without its options, an export could not hold to its scope or leave out its trash.
      expect(await run('export', '--table', other.config.table)).toMatchObject({
        status: 3,
        stderr: expect.stringMatching(/permission denied.*_lft_lock/),
      });
    } finally {
      await db.knex.raw(`drop owned by ${role}; drop role ${role}`);
    }
  },
);

testIf(family === 'postgres')(
  'imported ids advance a sequence that the column does not own',
  async () => {
    const sequence = db.tableName('shared');
    await db.knex.raw('create sequence ??', [`${sequence}_ids`]);
    const tree = await db.createTree({}, (table) => {
      table.specificType('id', `integer primary key default nextval('${sequence}_ids')`);
      table.string('name');
    });
    await commandOn(db, tree.config.table).load(CSV);
    const { id } = await tree.insert({ name: 'c' });
    await db.knex.raw('drop sequence ?? cascade', [`${sequence}_ids`]);
    expect(id).toBeGreaterThan(70);
  },
);

testIf(client === 'better-sqlite3')(
  'a Knex without a client for the mariadb driver says what to install',
  async () => {
    const knexfile = join(db.folder, 'knexfile.cjs');
    writeFileSync(knexfile, "module.exports = { client: 'mariadb' };");
    const folder = process.cwd();
    await jest.isolateModulesAsync(async () => {
      jest.doMock('knex', () => jest.requireActual('knex-3.1'));
      const onOldKnex = await import('../support/command-on');
      const outcome = await onOldKnex.commandInProcess(['print', '--knexfile', knexfile]);
      process.chdir(folder);
      expect(outcome).toMatchObject(refusal(/npm install mysql2, or upgrade to Knex 3.3/));
    });
    jest.dontMock('knex');
  },
);

import { knex as makeKnex, type Knex } from 'knex';
import { knex as oldKnex } from 'knex-3.0';
import { addHierarchy, NestedSetRepository } from 'knex-nested-set';
import { client, family, testIf, useDatabase, via, withTenant } from '../support/database';
import { databaseRefuses, failsWith, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

/** A Knex instance whose one connection has run this statement. */
async function withSetting(statement: string) {
  const knex = db.connect({ pool: { min: 1, max: 1 } });
  await knex.raw(statement);
  return knex;
}

async function exercise(knex: Knex) {
  const table = await db.createTable((t) => [
    t.increments('id'),
    t.string('name'),
    t.string('org'),
  ]);
  await addHierarchy(knex, { table, scope: 'org' });
  const tree = new NestedSetRepository(knex, { table, scope: 'org' }).scoped({ org: null });
  const { a, e } = await plant(tree, 'a(b c) d(e)');
  await tree.move(a, { parent: e });
  await tree.rebalance();
  expect(await shapeOf(tree)).toBe('d(e(a(b c)))');
}

describe('MySQL settings', () => {
  testIf(family === 'mysql').each([
    'EMPTY_STRING_IS_NULL',
    'ANSI',
    'ORACLE',
    'ONLY_FULL_GROUP_BY',
    'NO_ZERO_DATE',
  ])('sql_mode = %s', async (mode) => {
    const [[{ version }]] = await db.knex.raw('select version() as version');
    const known = version.includes('MariaDB') || !['EMPTY_STRING_IS_NULL', 'ORACLE'].includes(mode);
    await exercise(await withSetting(`set sql_mode = '${known ? mode : 'TRADITIONAL'}'`));
  });

  testIf(family === 'mysql')('sql_safe_updates is named', async () => {
    const tree = await db.createTree();
    await plant(tree, 'a(b)');
    const before = await db.dump(tree);
    await failsWith(
      via(await withSetting('set sql_safe_updates = 1'), tree).rebalance(),
      'INVALID_OPTIONS',
      'sql_safe_updates',
    );
    expect(await db.dump(tree)).toEqual(before);
  });

  testIf(family === 'mysql')(
    'without autocommit, writes and checks see past an old snapshot',
    async () => {
      const all = await db.createTree({ scope: 'tenant' }, withTenant);
      const tree = via(await withSetting('set autocommit = 0'), all);
      await tree.roots();
      const { a, b } = await plant(all.scoped({ tenant: 1 }), 'a b');
      await tree.move(b.id as number, { parent: a });
      await tree.insert({ name: 'c' }, { parent: b });
      await tree.roots();
      await all.insert({ name: 'd', tenant: 1 });
      expect([(await tree.stats()).nodes, await shapeOf(tree), await shapeOf(all)]).toEqual([
        4,
        'a(b(c)) d',
        'a(b(c)) d',
      ]);
    },
  );

  testIf(family === 'mysql')(
    'an update that changes nothing succeeds where such rows are not counted',
    async () => {
      const tree = await db.createTree();
      const { a } = await plant(tree, 'a');
      const connection = (
        client === 'mariadb' ? { foundRows: false } : { flags: ['-FOUND_ROWS'] }
      ) as object;
      expect(await via(db.connect({ connection }), tree).update(a, { name: 'a' })).toEqual(a);
    },
  );
});

test("below Knex 3.1, a write in the caller's transaction is refused", async () => {
  const tree = await db.createTree();
  const knex = oldKnex(db.settings({ client: client === 'mariadb' ? 'mysql2' : client }) as never);
  const writing = (knex as unknown as Knex).transaction((trx) => via(trx, tree).insert({}));
  await failsWith(
    writing.finally(() => knex.destroy()),
    'INVALID_OPTIONS',
    'Knex 3.1',
  );
  expect(await db.dump(tree)).toEqual([]);
});

test('the driver called mysql, which rounds decimals, is refused', async () => {
  const open = () => new NestedSetRepository(makeKnex({ client: 'mysql' }), { table: 't' });
  await failsWith(open, 'INVALID_OPTIONS', 'mysql2');
});

test('a list whose queryContext would lead to another table is refused', async () => {
  const created = await db.createTree();
  const { table } = created.config;
  const knex = db.connect({
    wrapIdentifier: (name, wrap, context) =>
      wrap(name === table && context?.prefix ? context.prefix + name : name),
  });
  const tree = via(knex, created);
  const { a } = await plant(tree, 'a(b)');
  await failsWith(tree.roots().queryContext({ prefix: 'other_' }), 'INVALID_INPUT', 'queryContext');
  const ids = tree.children(a).select('id').queryContext({ prefix: 'other_' });
  await failsWith(knex(table).whereIn('id', ids), 'INVALID_INPUT', 'queryContext');
  expect(await tree.roots().queryContext({ user: 1 })).toEqual([a]);
});

testIf(family === 'postgres')(
  'a client that pipelines its queries works, and rolls back',
  async () => {
    const knex = db.connect({ connection: { pipeline: true } as object });
    await exercise(knex);
    const tree = via(knex, await db.createTree({ childrenCountColumn: 'kids' }));
    const { a } = await plant(tree, 'a');
    await databaseRefuses(tree.insert({ id: a.id }, { parent: a }), /duplicate/);
    expect(await shapeOf(tree)).toBe('a');
  },
);

testIf(family === 'postgres')('a value that pg cannot send fails its write alone', async () => {
  const tree = via(
    db.connect({ pool: { min: 1, max: 1 } }),
    await db.createTree({ childrenCountColumn: 'kids' }),
  );
  const { a } = await plant(tree, 'a');
  const name = {
    toPostgres: () => {
      throw new Error('unsendable');
    },
  };
  await databaseRefuses(tree.insert({ name: Object.create(name) }, { parent: a }), /unsendable/);
  await tree.insert({ name: 'b' }, { parent: a });
  expect(await shapeOf(tree)).toBe('a(b)');
});

testIf(family === 'postgres')(
  "a write does not wait for Jest's fake timers",
  async () => {
    const tree = via(db.connect({ pool: { min: 1, max: 1 } }), await db.createTree());
    await plant(tree, 'a');
    jest.useFakeTimers();
    await tree.insert({ name: 'b' }).finally(() => jest.useRealTimers());
    expect(await shapeOf(tree)).toBe('a b');
  },
  10_000,
);

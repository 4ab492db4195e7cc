import { addHierarchy, NestedSetRepository, removeHierarchy } from 'knex-nested-set';
import {
  family,
  STRUCTURES,
  testIf,
  useDatabase,
  via,
  withTenant,
  type Options,
} from '../support/database';
import { LINKED, LINKED_ROWS, rawRows, useRawTables } from '../support/schema';
import { failsWith, names, plant, shapeOf } from '../support/shapes';
import { signal } from '../support/timing';

const db = useDatabase();
const { create, run, adopt, refuses, stateOf } = useRawTables(db);

describe('addHierarchy, run again', () => {
  describe.each(STRUCTURES)('%s', (_, structure) => {
    test.each(['drop table @_lft_lock', 'delete from @_lft_lock'])(
      'mends the lock table after: %s',
      async (loss) => {
        const all = await db.createTree(
          { ...structure, scope: 'tenant', precision: 20 },
          withTenant,
        );
        const { table } = all.config;
        await plant(all.scoped({ tenant: 1 }), 'a(b c) d');
        const before = await stateOf(table);
        await run(table, loss);
        await failsWith(
          NestedSetRepository.open(db.knex, { table }),
          'NOT_MIGRATED',
          'addHierarchy',
        );
        await addHierarchy(db.knex, all.config);
        expect(await stateOf(table)).toEqual(before);
        await (await NestedSetRepository.open(db.knex, { table })).insert({ name: 'e', tenant: 1 });
        expect(await shapeOf(all)).toBe('a(b c) d e');
      },
    );
  });

  test('places the rows that came while the lock table was lost', async () => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    const tree = await adopt({ table });
    await run(
      table,
      'drop table @_lft_lock',
      `insert into @ (id, name, parent_id) values (5, 'e', 2)`,
    );
    await failsWith(tree.moveLeft(4), 'NOT_MIGRATED', /lock table.*addHierarchy/);
    await refuses(table, () => removeHierarchy(db.knex, tree.config), 'NOT_MIGRATED', /lock table/);
    expect(await shapeOf(await adopt({ table }))).toBe('a(b(c e) d)');
  });

  test.each<Options>([{ scale: 10 }, { maxBound: 100 }, { scope: 'name' }, { boundsOnly: true }])(
    'does not take %j on trust for a lost lock table',
    async (other) => {
      const table = await create(`(${LINKED})`, LINKED_ROWS);
      await adopt({ table });
      await run(table, 'drop table @_lft_lock');
      await refuses(
        table,
        () => adopt({ table, ...other }),
        'INVALID_OPTIONS',
        new RegExp(Object.keys(other)[0]),
      );
    },
  );

  testIf(family !== 'sqlite').each([
    ['varchar(3)', 'varchar(20)', 'globex'],
    ['smallint', 'bigint', '5000000000'],
    family === 'mysql'
      ? ["enum('1')", "enum('1', 'new')", 'new']
      : ['numeric(3)', 'numeric(5,2)', '1.25'],
  ])('follows a scope column from %s to %s', async (old, wider, value) => {
    const table = await create(`(${LINKED}, org ${old})`, LINKED_ROWS, `update @ set org = '1'`);
    const all = await adopt({ table, scope: 'org' });
    await run(
      table,
      `alter table @ ${family === 'mysql' ? 'modify org' : 'alter org type'} ${wider}`,
    );
    const insert = (tree = all) => tree.scoped({ org: value }).insert({ id: 5, name: 'e' });
    await failsWith(insert(), 'NOT_MIGRATED', /"org".*addHierarchy/);
    await db.knex.transaction((trx) =>
      failsWith(insert(all.transacting(trx)), 'NOT_MIGRATED', '"org"'),
    );
    expect((await all.validate()).problems).toMatchObject([{ option: 'scope' }]);
    const before = await db.dump(table);
    await addHierarchy(db.knex, all.config);
    expect(await db.dump(table)).toEqual(before);
    await insert();
    expect(await shapeOf(all.scoped({ org: value }))).toBe('e');
    await removeHierarchy(db.knex, all.config);
    expect(Object.keys((await db.dump(table))[0])).toEqual(['id', 'name', 'parent_id', 'org']);
  });

  testIf(family === 'mysql')(
    'places the rows anew where a new collation has merged two forests',
    async () => {
      const all = await adopt({
        table: await create('(id serial, name text, org varchar(9) collate utf8mb4_bin)'),
        scope: 'org',
      });
      for (const org of ['x', 'X']) await plant(all.scoped({ org }), 'a(b)');
      await run(all.config.table, 'alter table @ modify org varchar(9) collate utf8mb4_general_ci');
      expect(await shapeOf((await adopt(all.config)).scoped({ org: 'x' }))).toBe('a(b) a(b)');
    },
  );

  test('adds a counter, a touch column and a lost index, and leaves the bounds', async () => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    const original = await stateOf(table);
    await (await adopt({ table })).moveLeft(4);
    const before = await db.dump(table);
    await run(table, `drop index @_lft_by_right ${family === 'mysql' ? 'on @' : ''}`);
    const tree = await adopt({ table, childrenCountColumn: 'kids', touchColumn: 'seen' });
    expect(await db.dump(table)).toEqual(
      before.map((row, at) => ({ ...row, kids: [2, 1, 0, 0][at], seen: null })),
    );
    expect(JSON.stringify((await stateOf(table)).schema)).toContain('by_right');
    expect((await NestedSetRepository.open(db.knex, { table })).config).toEqual(tree.config);
    await removeHierarchy(db.knex, tree.config);
    expect(await stateOf(table)).toEqual(original);
  });

  test('follows a renamed column, but does not take another in its place', async () => {
    const table = await create(`(${LINKED}, boss integer)`, LINKED_ROWS);
    await adopt({ table });
    await refuses(
      table,
      () => adopt({ table, parentColumn: 'boss' }),
      'INVALID_OPTIONS',
      /parentColumn/,
    );
    await run(table, 'alter table @ rename column depth to level');
    await adopt({ table, depthColumn: 'level' });
    const tree = await NestedSetRepository.open(db.knex, { table });
    expect(await shapeOf(tree)).toBe('a(b(c) d)');
    await removeHierarchy(db.knex, tree.config);
    expect(Object.keys((await db.dump(table))[0])).toEqual(['id', 'name', 'parent_id', 'boss']);
  });

  test("takes none of the user's columns for its own", async () => {
    const table = await create(
      `(${LINKED}, depth integer default 45, changed timestamp null)`,
      LINKED_ROWS,
    );
    const before = await stateOf(table);
    await adopt({ table, depthColumn: 'level', touchColumn: 'seen' });
    await run(table, 'alter table @ drop column seen');
    const { config } = await adopt({ table, depthColumn: 'level', touchColumn: 'changed' });
    await removeHierarchy(db.knex, config);
    expect(await stateOf(table)).toEqual(before);

    await adopt(config);
    await run(table, 'drop table @_lft_lock');
    await refuses(table, () => adopt({ table }), 'INVALID_OPTIONS', /depthColumn/);
  });

  test('changes nothing on a tree that is in order', async () => {
    const { config } = await db.createTree({ scope: 'tenant', touchColumn: 'seen' }, withTenant);
    const statements = await db.record(() => addHierarchy(db.knex, config));
    expect(
      statements.filter(({ sql }) => /^(create|alter|drop|insert|update|rename)/.test(sql)),
    ).toEqual([]);
  });
});

describe('options that differ from the migration', () => {
  const MIGRATED: Options = {
    scope: 'tenant',
    childrenCountColumn: 'kids',
    touchColumn: 'seen',
    precision: 20,
  };

  test('open takes them from the table, and behaviour from the caller', async () => {
    const { config } = await db.createTree(
      { ...MIGRATED, leftColumn: 'l', parentColumn: 'up', orderColumn: 'name' },
      withTenant,
    );
    class Menus extends NestedSetRepository {}
    const all = await Menus.open(db.knex, {
      table: config.table,
      dependent: 'restrict',
      scale: undefined,
    });
    expect(all).toBeInstanceOf(Menus);
    expect(all.config).toEqual({ ...config, dependent: 'restrict' });
    const { a } = await plant(all.scoped({ tenant: 1 }), 'a(c b)');
    expect(await names(all.children(a))).toBe('b c');
    await failsWith(
      NestedSetRepository.open(db.knex, { table: config.table, scale: 3 }),
      'NOT_MIGRATED',
      /scale.*10.*3/,
    );
    await removeHierarchy(db.knex, config);
  });

  test('open needs a tree, and the left column where the table has two', async () => {
    const table = await db.createTable();
    await failsWith(
      NestedSetRepository.open(db.knex, { table: 'nowhere' }),
      'NOT_MIGRATED',
      'no table',
    );
    await failsWith(NestedSetRepository.open(db.knex, { table }), 'NOT_MIGRATED', 'addHierarchy');
    await adopt({ table });
    const { config } = await adopt({
      table,
      boundsOnly: true,
      leftColumn: 'l',
      rightColumn: 'r',
      depthColumn: 'd',
    });
    await failsWith(NestedSetRepository.open(db.knex, { table }), 'INVALID_OPTIONS', /leftColumn/);
    expect((await NestedSetRepository.open(db.knex, { table, leftColumn: 'l' })).config).toEqual(
      config,
    );
    await removeHierarchy(db.knex, config);
  });

  test.each<[Options, 'reads' | 'writes' | 'nothing']>([
    [{ scope: [] }, 'writes'],
    [{ scope: 'tenant_id' }, 'reads'],
    [{ precision: 30 }, 'writes'],
    [{ maxBound: 1000 }, 'writes'],
    [{ boundsOnly: true }, 'writes'],
    [{ leftColumn: 'l' }, 'reads'],
    [{ parentColumn: 'up' }, 'reads'],
    [{ childrenCountColumn: 'count' }, 'writes'],
    [{ childrenCountColumn: undefined }, 'writes'],
    [{ touchColumn: undefined }, 'nothing'],
  ])('validate names %j, and so do the %s that fail', async (other, failing) => {
    const all = await db.createTree(MIGRATED, withTenant);
    const { a } = await plant(all.scoped({ tenant: 1 }), 'a');
    const tree = via(db.knex, all, other);
    const [option] = Object.keys(other);
    expect(await tree.validate()).toMatchObject({
      valid: false,
      problems: [{ option, message: expect.stringContaining(option) }],
    });
    if (failing === 'reads') await failsWith(tree.children(a.id as number), 'NOT_MIGRATED', option);
    if (failing !== 'nothing') {
      await failsWith(tree.insert({ name: 'b' }, { parent: a }), 'NOT_MIGRATED', option);
    }
  });

  test("a forgotten option does not write to the user's column of the default name", async () => {
    const table = await create(`(${LINKED}, depth integer default 45)`, LINKED_ROWS);
    await adopt({ table, depthColumn: 'level' });
    const tree = new NestedSetRepository(db.knex, { table });
    for (const write of [
      () => tree.rebuild(),
      () => tree.insert({ id: 9 }, { parent: 1 }),
      () => db.knex.transaction((trx) => tree.transacting(trx).move(2, { parent: 4 })),
    ]) {
      await refuses(table, write, 'NOT_MIGRATED', /depthColumn/);
    }
  });

  test('writes that such a difference cannot harm go on', async () => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    const all = await adopt({ table, childrenCountColumn: 'kids' });
    const uncounted = via(db.knex, all, { childrenCountColumn: undefined });
    await uncounted.moveLeft(await uncounted.update(4, { name: 'D' }));
    await uncounted.rebalance();
    await uncounted.remove(await uncounted.insert({ id: 9 }));
    for (const write of [
      () => uncounted.remove(4),
      () => uncounted.move(3, { parent: null }),
      () => uncounted.insertTree([{ id: 8, children: [{ id: 9 }] }]),
    ]) {
      await refuses(table, write, 'NOT_MIGRATED', /childrenCountColumn/);
    }
    await run(table, 'alter table @ rename column depth to level');
    await via(db.knex, all, { depthColumn: 'level' }).remove(3);
    expect(await names(all.fullTree())).toBe('a D b');
  });

  test('an order column, and a touch column of its own, are up to the repository', async () => {
    const all = await db.createTree({ orderColumn: 'name' }, (t) => [
      withTenant(t),
      t.datetime('seen'),
    ]);
    expect(await shapeOf(via(db.knex, all, { orderColumn: undefined, touchColumn: 'seen' }))).toBe(
      '',
    );
  });
});

describe('during a slow migration', () => {
  const waiting = async (table: string, count: number) => {
    const query = `select 1 from pg_locks l join pg_class c on c.oid = l.relation where not granted and starts_with(relname, ?)`;
    while ((await rawRows(db.knex, query, [table])).length < count);
  };

  testIf(family === 'postgres')(
    'a writer waits, and is then told that the tree is gone',
    async () => {
      const table = await create(`(${LINKED})`, LINKED_ROWS);
      const tree = await adopt({ table });
      const reader = await db.knex.transaction();
      await reader(table);
      const migration = removeHierarchy(db.knex, tree.config, { to: 'nested-set' });
      await waiting(table, 1);
      const write = failsWith(tree.update(1, { name: 'x' }), 'NOT_MIGRATED');
      await waiting(table, 2);
      await reader.commit();
      await Promise.all([migration, write]);
    },
  );

  testIf(family === 'postgres')(
    'a transaction that has read the table may still write',
    async () => {
      const table = await create(`(${LINKED})`, LINKED_ROWS);
      const tree = await adopt({ table });
      const hasRead = signal();
      const writer = db.knex.transaction(async (trx) => {
        await trx(table);
        hasRead.fire();
        await waiting(table, 1);
        await tree.transacting(trx).move(3, { parent: null });
      });
      await hasRead.fired;
      await Promise.all([removeHierarchy(db.knex, tree.config, { to: 'nested-set' }), writer]);
      expect(await db.knex(table).orderBy('id').pluck('lft')).toEqual([1, 2, 7, 4]);
    },
  );
});

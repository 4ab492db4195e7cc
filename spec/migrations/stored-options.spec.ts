import { Writable } from 'node:stream';
import { descendantsQuery, NestedSetRepository, removeHierarchy } from 'knex-nested-set';
import {
  family,
  testOnServers,
  useDatabase,
  via,
  withTenant,
  type Options,
} from '../support/database';
import { LINKED, LINKED_ROWS, useRawTables } from '../support/schema';
import { failsWith, names, plant, shapeOf } from '../support/shapes';
import { plantTenants } from '../support/tenants';

const db = useDatabase();
const { create, run, adopt, refuses } = useRawTables(db);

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
    [{ scope: [] }, 'reads'],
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

test.each<[string, Options]>([
  ['scope', { deletedColumn: 'gone' }],
  ['deletedColumn', { scope: 'tenant' }],
])('no read runs without the %s that the table has', async (option, given) => {
  const { all, n } = await plantTenants(db, { deletedColumn: 'gone' });
  const { table } = all.config;
  const tree = new NestedSetRepository(db.knex, { table, ...given });
  for (const read of [
    () => tree.descendants(n.a),
    () => descendantsQuery(db.knex, { table, ...given }, n.a),
    () => tree.descendants(n.a).update({ name: 'x' }),
    () => tree.descendants(n.a).stream().toArray(),
    () => tree.descendants(n.a).stream((rows) => rows.resume()),
    () => tree.find(n.a),
    () => tree.findByPath('name', ['nowhere']),
    () => tree.isAncestorOf(n.a, n.y),
    () => tree.canMove(n.b, { parent: n.x }),
    () => tree.totals(db.knex(table), { by: 'id' }),
    () => tree.nested(),
    () => tree.stats(),
    () => db.knex.transaction((trx) => tree.transacting(trx).roots()),
    () => tree.insert({ name: 'x', tenant: 1 }),
  ]) {
    await failsWith(read, 'NOT_MIGRATED', new RegExp(`${option}.*open`));
  }
});

test('a reader compares its options once, and needs none that only writes use', async () => {
  const options = { scope: 'tenant', precision: 20, childrenCountColumn: 'kids' };
  const { all, n } = await plantTenants(db, options);
  const config = { table: all.config.table, scope: 'tenant' };
  const read = (knex) => descendantsQuery(knex, config, n.a, { scope: { tenant: 1 } });
  const knex = db.connect();
  expect(await names(read(knex))).toBe('b c');
  expect(await db.record(() => read(knex), knex)).toHaveLength(1);

  expect(await names(read(db.connect()).stream().toArray())).toBe('b c');
  const piped: unknown[] = [];
  const write = (row, _, done) => (piped.push(row.name), done());
  const sink = read(db.connect()).pipe(new Writable({ objectMode: true, write }));
  await new Promise((resolve) => sink.on('finish', resolve));
  expect(piped).toEqual(['b', 'c']);
});

testOnServers('a reader without a grant on the lock table reads, if it has the scope', async () => {
  const { all, n } = await plantTenants(db);
  const { table } = all.config;
  const isPostgres = family === 'postgres';
  const user = isPostgres ? table : `${table}@'127.0.0.1'`;
  await db.knex.raw(`create user ${user}`);
  try {
    await db.knex.raw(`grant select on ${table} to ${user}`);
    const login = isPostgres ? { options: `-c role=${table}` } : { user: table, password: '' };
    const knex = db.connect({ connection: login as object });
    const reading = knex.transaction((trx) => via(trx, all).descendants(n.a));
    expect(await names(reading)).toBe('b c');
    await failsWith(new NestedSetRepository(knex, { table }).roots(), 'NOT_MIGRATED', 'scope');
  } finally {
    if (isPostgres) await db.knex.raw(`drop owned by ${user}`);
    await db.knex.raw(`drop user ${user}`);
  }
});

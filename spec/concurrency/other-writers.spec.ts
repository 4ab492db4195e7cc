import type { AnyRow, Dependent } from 'knex-nested-set';
import {
  family,
  testIf,
  testOnServers,
  useDatabase,
  via,
  withTenant,
  type Repository,
} from '../support/database';
import { failsWith, plant, shapeOf } from '../support/shapes';
import { untilBlocked } from '../support/waiting';

// Plain SQL takes no lock on the forest, so it can change a parent id at any moment of a write.

const db = useDatabase();
type Write = (tree: Repository, n: Record<string, AnyRow>) => Promise<unknown>;

async function setUp(isScoped: boolean) {
  const options = { deletedColumn: 'gone', childrenCountColumn: 'kids' };
  const all = await db.createTree({ ...options, scope: isScoped ? 'tenant' : [] }, withTenant);
  const scoped = (tree: Repository) => (isScoped ? tree.scoped({ tenant: 1 }) : tree);
  const n = await plant(scoped(all), 'a(x(y) z) b');
  const giveToB = (node: AnyRow, knex = db.knex) =>
    knex(all.config.table).where({ id: node.id }).update({ parent_id: n.b.id });
  return { tree: scoped(all), other: scoped(via(db.connect(), all)), n, giveToB };
}

const removing =
  (dependent: Dependent): Write =>
  (tree, n) =>
    tree.remove(n.a, { dependent });

describe.each<[string, Write]>([
  ['remove', removing('deleteAll')],
  ['destroy', removing('destroy')],
  ['trash', (tree, n) => tree.trash(n.a)],
])('%s takes no node along that has been given another parent', (_, write) => {
  testOnServers.each([true, false])('during the write (scoped: %s)', async (isScoped) => {
    const { tree, other, n, giveToB } = await setUp(isScoped);
    let refusal: Promise<unknown> | undefined;
    await db.knex.transaction(async (trx) => {
      await giveToB(n.x, trx);
      refusal = failsWith(write(other, n), 'CORRUPT_TREE');
      await untilBlocked(db, tree.config.table);
    });
    await refusal;
    await tree.catchUp([n.x]);
    expect(await shapeOf(tree)).toBe('a(z) b(x(y))');
  });

  testOnServers("since the caller's snapshot", async () => {
    const { tree, n, giveToB } = await setUp(true);
    await db.knex.transaction(async (trx) => {
      await tree.transacting(trx).roots();
      await giveToB(n.x);
      await failsWith(write(tree.transacting(trx), n), 'CORRUPT_TREE');
    });
    await tree.catchUp([n.x]);
    expect(await shapeOf(tree)).toBe('a(z) b(x(y))');
  });
});

testOnServers.each(['remove', 'trash'] as const)(
  'a sync does not %s a node that gets another parent after the list was compared',
  async (missing) => {
    const all = await db.createTree({ deletedColumn: 'gone' });
    const n = await plant(all, 'a(w x) b');
    const { table } = all.config;
    let syncing: Promise<unknown> | undefined;
    await db.knex.transaction(async (trx) => {
      await trx(table).where({ id: n.w.id }).forUpdate();
      const other = via(db.connect(), all);
      syncing = failsWith(other.sync([], { parent: n.a, missing }), 'CORRUPT_TREE');
      await untilBlocked(db, table);
      await trx(table).where({ id: n.x.id }).update({ parent_id: n.b.id });
    });
    await syncing;
    await all.catchUp();
    expect(await shapeOf(all)).toBe('a(w) b(x)');
  },
);

describe.each([true, false])('under ON DELETE CASCADE (scoped: %s)', (isScoped) => {
  testOnServers.each<[string, Dependent]>([
    ['y', 'deleteAll'],
    ['x', 'deleteAll'],
    ['y', 'destroy'],
    ['x', 'promote'],
    ['x', 'nullify'],
  ])('a node that is given the parent %s survives a removal with %s', async (parent, dependent) => {
    const { tree, other, n } = await setUp(isScoped);
    const { table } = tree.config;
    await db.knex.schema.alterTable(table, (t) =>
      t.foreign('parent_id').references(`${table}.id`).onDelete('cascade'),
    );
    let removing: Promise<unknown> | undefined;
    await db.knex.transaction(async (trx) => {
      await trx(table).where({ id: n.b.id }).update({ parent_id: n[parent].id });
      removing = failsWith(other.remove(n.x, { dependent }), 'CORRUPT_TREE');
      await untilBlocked(db, table);
    });
    await removing;
    await tree.catchUp();
    expect(await shapeOf(tree)).toBe(parent === 'y' ? 'a(x(y(b)) z)' : 'a(x(y b) z)');
  });
});

testOnServers('a rebuild does not take back a parent id that changes meanwhile', async () => {
  const { tree, other, n, giveToB } = await setUp(false);
  let rebuilding: Promise<unknown> | undefined;
  await db.knex.transaction(async (trx) => {
    await giveToB(n.x, trx);
    rebuilding = other.rebuild({ orderBy: { column: 'name', order: 'desc' } }).catch(({ code }) => {
      expect(code).toBe('CORRUPT_TREE');
    });
    await untilBlocked(db, tree.config.table);
  });
  await rebuilding;
  await tree.catchUp();
  expect(await shapeOf(tree)).toContain('b(x(y))');
});

// On MySQL and MariaDB the insert would wait for the write's gap locks.
testIf(family === 'postgres')(
  'a promotion names catchUp for a child that arrives meanwhile',
  async () => {
    const { tree, other, n } = await setUp(false);
    const { table } = tree.config;
    let refusal: Promise<unknown> | undefined;
    await db.knex.transaction(async (trx) => {
      await trx(table).where({ id: n.y.id }).forUpdate();
      refusal = failsWith(other.trash(n.a, { dependent: 'promote' }), 'CORRUPT_TREE', /catchUp/);
      await untilBlocked(db, table);
      await trx(table).insert({ name: 'late', parent_id: n.a.id });
    });
    await refusal;
    await tree.catchUp();
    expect(await shapeOf(tree)).toBe('a(x(y) z late) b');
  },
);

test('no counter is changed for a node whose new parent id awaits catchUp', async () => {
  const { tree, n, giveToB } = await setUp(false);
  await giveToB(n.x);
  const before = await db.dump(tree);
  for (const write of [
    () => tree.move(n.x, { parent: n.b }),
    () => tree.move([n.x], { parent: null }),
    () => tree.update(n.x, { parent_id: n.z.id }),
    () => tree.remove(n.x),
    () => tree.remove(n.x, { dependent: 'promote' }),
    () => tree.trash(n.x),
  ]) {
    await failsWith(write, 'CORRUPT_TREE', /catchUp/);
  }
  expect(await tree.canMove(n.x, { parent: null }).catch(({ code }) => code)).toBe('CORRUPT_TREE');
  expect(await db.dump(tree)).toEqual(before);
});

testIf(family === 'mysql')('catchUp follows the listed nodes past an old snapshot', async () => {
  const { tree, n, giveToB } = await setUp(true);
  for (const isLate of [false, true]) {
    await db.knex.transaction(async (trx) => {
      await tree.transacting(trx).roots();
      const node = isLate ? await tree.insert({ name: 'late' }) : n.x;
      await giveToB(node);
      expect(await tree.transacting(trx).catchUp([node])).toEqual({ placed: 0, moved: 1 });
      await failsWith(tree.transacting(trx).catchUp([99]), 'NODE_NOT_FOUND');
    });
  }
  expect(await shapeOf(tree)).toBe('a(z) b(x(y) late)');
});

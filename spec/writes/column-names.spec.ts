import { idAndName, useDatabase, via } from '../support/database';
import { failsWith, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

test("without case mappers, each of the tree's columns can be named in camelCase", async () => {
  const tree = await db.createTree(
    {
      ...{ idColumn: 'node_id', scope: 'shop_id', orderColumn: 'sort_key' },
      ...{ childrenCountColumn: 'kid_count', touchColumn: 'seen_at', deletedColumn: 'gone_at' },
    },
    (table) => {
      table.increments('node_id');
      table.string('name');
      table.integer('shop_id');
      table.integer('sort_key');
    },
  );
  const shop = tree.scoped({ shopId: 1 });
  const a = await tree.insert({ nodeId: 50, name: 'a', shopId: 1, goneAt: null, seenAt: null });
  const b = await tree.insert({ name: 'b', parentId: 50, sortKey: 1 });
  expect([a, b]).toMatchObject([
    { node_id: 50, shop_id: 1 },
    { parent_id: 50, shop_id: 1, sort_key: 1 },
  ]);
  await shop.insertTree([{ name: 'c', sortKey: 2, children: [{ nodeId: 70, name: 'd' }] }], {
    parent: a,
  });
  await shop.update(70, { nodeId: 70, parentId: b.node_id });
  await shop.findOrCreateByPath('name', ['a', 'e'], { values: () => ({ sortKey: 3 }) });
  await shop.copy(70, { parent: a }, { values: () => ({ name: 'f', sortKey: 4 }) });
  expect(await shapeOf(shop)).toBe('a(b(d) c e f)');

  const entry = {
    nodeId: 70,
    name: 'D',
    shopId: 1,
    parentId: b.node_id,
    kidCount: 0,
    goneAt: null,
  };
  await shop.sync([entry], { parent: b });
  expect(await shapeOf(shop)).toBe('a(b(D) c e f)');

  await failsWith(shop.insert({ kidCount: 3 }), 'INVALID_INPUT', /kept by the tree/);
  await failsWith(shop.insert({ parentId: 50, parent_id: 70 }), 'INVALID_INPUT', /parentId/);
  await failsWith(shop.insert({ shopId: 2 }), 'SCOPE_MISMATCH');
});

test('and in snake_case, if the table has them in camelCase', async () => {
  const tree = await db.createTree({ parentColumn: 'parentId' });
  const a = await tree.insert({ name: 'a' });
  await tree.insert({ name: 'b', parent_id: a.id });
  expect(await shapeOf(tree)).toBe('a(b)');
});

test('a column that really has the other spelling stays a column of its own', async () => {
  const tree = await db.createTree({}, (table) => {
    idAndName(table);
    table.integer('parentId');
  });
  const a = await tree.insert({ name: 'a' });
  for (const groupInserts of [false, true]) {
    const fresh = via(db.connect(), tree, { groupInserts });
    const rows = await Promise.all([a.id, 99].map((parentId) => fresh.insert({ parentId })));
    rows.push(await fresh.insert({ parentId: 7 }));
    expect(rows).toMatchObject([a.id, 99, 7].map((parentId) => ({ parentId, parent_id: null })));
  }
});

test.each([false, true])(
  'writes keep the order of their calls, with groupInserts: %s',
  async (groupInserts) => {
    const planted = await db.createTree();
    const { a, b, c } = await plant(planted, 'a b c');
    // This one has yet to read the table's columns.
    const tree = via(db.connect(), planted, { groupInserts });
    for (const name of ['x', 'y']) {
      await Promise.all([
        tree.update(c, { parentId: a.id }),
        tree.move(c, { parent: b }),
        tree.insert({ name, parentId: a.id }),
        tree.insertTree([{ name: `${name}2`, parentId: a.id }], { parent: a }),
        tree.insert({ name: `${name}3` }, { parent: a }),
      ]);
    }
    expect(await shapeOf(tree)).toBe('a(x x2 x3 y y2 y3) b(c)');
  },
);

import { idAndName, STRUCTURES, useDatabase, via, withTenant } from '../support/database';
import { failsWith, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

test.each(STRUCTURES)('move places a row that has no bounds yet, %s', async (_, structure) => {
  const all = await db.createTree(
    { ...structure, scope: 'tenant', childrenCountColumn: 'kids' },
    withTenant,
  );
  const tree = all.scoped({ tenant: 1 });
  const n = await plant(tree, 'a(b d) e');
  const parent = structure.boundsOnly ? {} : { parent_id: n.e.id };
  await db.knex(all.config.table).insert([
    { id: 50, name: 'c', tenant: 1, ...parent },
    { id: 51, name: 'x', tenant: 2 },
  ]);
  const events: unknown[] = [];
  const note = ({ node, parent }: { node: { id?: unknown }; parent: { name?: unknown } | null }) =>
    events.push([node.id, parent?.name]);
  const hooked = via(db.knex, all, {
    hooks: { beforeAdd: note, afterAdd: note, beforeRemove: note },
  });

  expect([await tree.canMove(50, { parent: n.a }), await tree.canMove(50, { parent: 50 })]).toEqual(
    [true, false],
  );
  await failsWith(tree.move(51, { parent: n.a }), 'NODE_NOT_FOUND');
  await failsWith(all.move(51, { parent: n.a }), 'SCOPE_MISMATCH');
  expect(await hooked.move(50, { parent: n.a, sortBy: 'name' })).toEqual(await tree.find(50));
  await all.move(51, { parent: 50 }, { allowScopeChange: true });
  expect(await shapeOf(all)).toBe('a(b c(x) d) e');
  expect(events).toEqual([
    [50, 'a'],
    [50, 'a'],
  ]);
});

test('a row without bounds that has children is left to rebuild', async () => {
  const tree = await db.createTree();
  await db.knex(tree.config.table).insert([{ id: 1 }, { id: 2, parent_id: 1 }]);
  await failsWith(tree.move(1, { parent: null }), 'CORRUPT_TREE', /rebuild/);
});

test('findOrCreateByPath asks for the other values of each node that it creates', async () => {
  const tree = await db.createTree({}, (table) => {
    idAndName(table);
    table.string('slug').notNullable();
  });
  await tree.insert({ name: 'A', slug: 'top' });
  const node = await tree.findOrCreateByPath('name', ['A', 'B', 'C'], {
    values: (name, parent) => ({ name, slug: `${parent?.slug}/${name}` }),
  });
  expect(node.slug).toBe('top/B/C');
  await failsWith(
    tree.findOrCreateByPath('name', ['D'], { values: () => ({ name: 'E', slug: '' }) }),
    'INVALID_INPUT',
    /The path gives/,
  );
  expect(await shapeOf(tree)).toBe('A(B(C))');
});

import { idAndName, STRUCTURES, useDatabase } from '../support/database';
import { failsWith, names, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

test.each(STRUCTURES)('a path is found, or created where it ends, %s', async (_, structure) => {
  const tree = await db.createTree(structure);
  const n = await plant(tree, 'a(b(c d) e(f(g))) h(i) j');
  expect(await tree.findByPath('name', ['a', 'e', 'f'])).toEqual(n.f);
  expect(await tree.findByPath('name', ['a', 'f'])).toBeUndefined();
  const twin = await tree.insert({ name: 'b' }, { parent: n.a });
  const only = await tree.insert({ name: 'k' }, { parent: twin });
  expect(await tree.findOrCreateByPath('name', ['a', 'b', 'k'])).toEqual(only);
  const made = await tree.findOrCreateByPath('name', ['h', 'x', 'y']);
  expect(await names(tree.ancestors(made, { includeSelf: true }))).toBe('h x y');
  await failsWith(tree.findOrCreateByPath('name', []), 'INVALID_INPUT');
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

test.each(STRUCTURES)('a path that two forests have needs a scope, %s', async (_, structure) => {
  db.spansForests();
  const { all, mine, m, t } = await db.createTwins('a(b c)', 'a(b d)', structure);
  await failsWith(all.findByPath('name', ['a']), 'INVALID_INPUT', /More than one scope.*scoped/);
  await failsWith(all.findByPathOrFail('name', ['a', 'b']), 'INVALID_INPUT');
  expect(await all.findByPath('name', ['a', 'd'])).toEqual(t.d);
  await mine.insert({ id: 9, name: 'c' }, { parent: m.a });
  expect(await all.findByPath('name', ['a', 'c'])).toEqual(m.c);
});

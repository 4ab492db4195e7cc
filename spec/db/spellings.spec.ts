import type { AnyRow } from 'knex-nested-set';
import { family, testIf, useDatabase, withTenant } from '../support/database';
import { failsWith, idByLetter, names, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

const uuidOf = (name: string) => `0000000${name}-0000-4000-8000-00000000abcd`;

describe.each<
  [string, boolean, 'uuid' | 'integer', (name: string) => AnyRow, (name: string) => string]
>([
  [
    'an upper-case UUID',
    family !== 'sqlite',
    'uuid',
    (name) => ({ id: uuidOf(name) }),
    (name) => uuidOf(name).toUpperCase(),
  ],
  ['a leading zero', true, 'integer', idByLetter, (name) => `0${idByLetter(name).id}`],
])('%s names the same node', (_, applies, type, values, spelt) => {
  async function planted() {
    const tree = await db.createTree({}, (t) => [t[type]('id').primary(), t.string('name')]);
    await plant(tree, 'a(b(c) d)', values);
    return tree;
  }

  testIf(applies)('in reads', async () => {
    const tree = await planted();
    const above = await tree.ancestorsOfMany(['c', 'd', 'f'].map(spelt));
    expect(
      await Promise.all(['c', 'd', 'f'].map((name) => names(above.get(spelt(name))!))),
    ).toEqual(['a b', 'a', '']);
    expect(await tree.commonAncestor(['c', 'd'].map(spelt))).toMatchObject({ name: 'a' });
    expect((await tree.selectOptions({ moving: spelt('b') })).map(({ label }) => label)).toEqual([
      'a',
      'd',
    ]);
  });

  testIf(applies)('in writes', async () => {
    const tree = await planted();
    await tree.update(spelt('b'), { ...values('b'), name: 'B', parent_id: spelt('a') });
    await tree.update(values('c'), { id: spelt('c'), name: 'C' });
    await tree.insert({ ...values('e'), name: 'e', parent_id: spelt('d') });
    await tree.insertTree([{ ...values('f'), name: 'f', parent_id: spelt('d') }]);
    await failsWith(tree.move(spelt('b'), { before: spelt('b') }), 'INVALID_MOVE');
    await failsWith(tree.update(spelt('b'), { id: spelt('c') }), 'INVALID_INPUT');
    expect(await shapeOf(tree)).toBe('a(B(C) d(e f))');
  });
});

test('update takes the scope that the node has, and no other', async () => {
  const all = await db.createTree({ scope: 'tenant' }, withTenant);
  const { a } = await plant(all.scoped({ tenant: 7 }), 'a');
  for (const tree of [all, all.scoped({ tenant: 7 })]) {
    expect(await tree.update(a, { name: 'b', tenant: '7' })).toMatchObject({
      name: 'b',
      tenant: 7,
    });
    for (const tenant of [8, null]) {
      await failsWith(tree.update(a, { tenant }), 'INVALID_INPUT', 'allowScopeChange');
    }
  }
});

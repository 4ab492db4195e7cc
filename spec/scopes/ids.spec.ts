import {
  addHierarchy,
  childrenQuery,
  NestedSetRepository,
  removeHierarchy,
  toNested,
  type AnyRow,
} from 'knex-nested-set';
import {
  family,
  keyedByTenant,
  STRUCTURES,
  testIf,
  useDatabase,
  withTenant,
} from '../support/database';
import { failsWith, idByLetter, names, plant, printShape, shapeOf } from '../support/shapes';

const db = useDatabase();

describe.each(STRUCTURES)('ids that repeat between scopes, %s', (_, structure) => {
  const twins = (first = 'a(b(c) d) e', second = 'E(D(C(B(A))))') =>
    db.createTwins(first, second, {
      ...structure,
      childrenCountColumn: 'kids',
      touchColumn: 'seen',
    });

  test("a write leaves the other tenant's namesake alone", async () => {
    const { all, mine } = await twins('a(b)', 'A(B)');
    const before = await db.dump(all).where({ tenant: 2 });
    await mine.update(2, { name: 'renamed' });
    expect(await shapeOf(mine)).toBe('a(renamed)');
    expect(await mine.remove(2)).toBe(1);
    expect(await db.dump(all).where({ tenant: 2 })).toEqual(before);
  });

  test('an unscoped repository takes the scope from the row', async () => {
    db.spansForests();
    const { all, mine, theirs, m, t } = await twins();
    const lists = [
      all.children(m.a),
      all.ancestors(m.c),
      all.ancestors(t.C),
      all.leaves(t.E),
      all.siblings(m.b),
    ];
    expect(await Promise.all(lists.map(names))).toEqual(['b d', 'a b', 'E D', 'A', 'd']);
    expect([
      await all.sameScope(m.a, t.A),
      await all.isAncestorOf(m.a, t.B),
      await all.commonAncestor([m.c, t.C]),
    ]).toEqual([false, false, undefined]);
    expect(await names((await all.ancestorsOfMany([m.c, t.B])).get(2)!)).toBe('E D C');
    expect((await all.findByPath('name', ['E', 'D']))?.tenant).toBe(2);
    expect(await all.findByPath('name', ['a', 'd', 'C'])).toBeUndefined();
    expect((await all.selectOptions({ moving: m.b })).map(({ label }) => label).join('')).toBe(
      'adeEDCBA',
    );

    await all.move(t.B, { parent: 5 });
    await all.update(m.d, { name: 'x' });
    await all.insert({ id: 9, name: 'y', tenant: 2 }, { parent: 1 });
    await all.remove(m.b);
    expect([await shapeOf(mine), await shapeOf(theirs)]).toEqual(['a(x) e', 'E(D(C) B(A(y)))']);
    expect(await shapeOf(all)).toBe('a(x) e E(D(C) B(A(y)))');
  });

  test('an unscoped repository refuses a bare id that two scopes have', async () => {
    db.spansForests();
    const { all, mine, m, t } = await twins();
    await mine.insert({ id: 9, name: 'only' }, { parent: m.e });
    const before = await db.dump(all);
    const calls = [
      all.find,
      all.parent,
      all.root,
      all.children,
      all.siblings,
      all.ancestors,
      all.descendants,
      all.leaves,
      all.fullTree,
      all.leftSibling,
      all.depth,
      all.countDescendants,
      all.isRoot,
      all.isLeaf,
      all.nested,
      all.remove,
      all.moveLeft,
      all.moveToRoot,
      all.rebalance,
    ];
    for (const id of [1, 3]) {
      for (const call of calls) await failsWith(() => call.call(all, id), 'INVALID_INPUT', 'scope');
    }
    for (const work of [
      () => all.update(2, { name: 'x' }),
      () => all.insert({ id: 8 }, { parent: 2 }),
      () => all.move(9, { parent: 1 }, { allowScopeChange: true }),
      () => all.canMove(2, { parent: null }),
      () => all.isAncestorOf(1, m.b),
      () => all.commonAncestor([2, 3]),
      () => all.ancestorsOfMany([m.c, t.C]),
      () => all.selectOptions({ moving: 2 }),
      () => all.descendants(2).update({ name: 'x' }),
    ]) {
      await failsWith(work, 'INVALID_INPUT', 'scope');
    }
    const nested = db.knex(all.config.table).whereIn('id', all.children(3).select('id'));
    expect(
      await nested.then(
        () => 'ran',
        () => 'refused',
      ),
    ).toBe('refused');
    expect(await db.dump(all)).toEqual(before);
    expect(await names(all.ancestors(9))).toBe('e');
  });

  test("a row never stands for another scope's node with its id", async () => {
    const { all, mine, theirs, m, t } = await twins('a(b)', 'A(B)');
    await failsWith(mine.remove(t.B), 'NODE_NOT_FOUND');
    await failsWith(mine.insert({ id: 9 }, { parent: t.A }), 'NODE_NOT_FOUND');
    await failsWith(mine.move(m.b, { before: t.A }), 'NODE_NOT_FOUND');
    await failsWith(all.move(m.b, { before: t.A }), 'SCOPE_MISMATCH');
    expect([await mine.find(t.A), await mine.children(t.A)]).toEqual([undefined, []]);
    expect((await mine.ancestorsOfMany([t.B])).get(2)).toEqual([]);

    await all.remove(m.b);
    await failsWith(all.remove(m.b), 'NODE_NOT_FOUND');
    expect([await all.find(m.b), await all.ancestors(m.b)]).toEqual([undefined, []]);
    expect(await shapeOf(theirs)).toBe('A(B)');
  });

  test('a branch changes scope only if its ids are free there', async () => {
    db.spansForests();
    const { all, mine, theirs, m, t } = await twins('a(x(y) z(b))', 'A(B)');
    const options = { allowScopeChange: true };
    expect(await all.canMove(m.z, { parent: t.A }, options)).toBe(false);
    await failsWith(all.move(m.z, { parent: t.A }, options), 'INVALID_MOVE', /ids: 2\b/);
    const left: unknown[] = [];
    const hooks = {
      afterRemove: ({ parent }: { parent: AnyRow | null }) => left.push(parent?.name),
    };
    await new NestedSetRepository(db.knex, { ...all.config, hooks }).move(
      m.x,
      { parent: t.A },
      options,
    );
    expect([await shapeOf(mine), await shapeOf(theirs), left]).toEqual([
      'a(z(b))',
      'A(B x(y))',
      ['a'],
    ]);
  });

  test('where ids are unique, a row from before a move between scopes still serves', async () => {
    const all = await db.createTree({ ...structure, scope: 'tenant' }, withTenant);
    const theirs = all.scoped({ tenant: 2 });
    const { b, c } = await plant(all.scoped({ tenant: 1 }), 'a(b(c))');
    const { x } = await plant(theirs, 'x');
    await all.move(b, { parent: x }, { allowScopeChange: true });
    for (const tree of [all, theirs]) {
      expect([await names(tree.descendants(b)), await names(tree.ancestors(c))]).toEqual([
        'c',
        'x b',
      ]);
      expect(await names((await tree.ancestorsOfMany([c])).get(c.id as number)!)).toBe('x b');
      await tree.remove(await tree.insert({ name: 'd' }, { after: c }));
      await tree.move(c, { parent: b });
    }
    expect(await shapeOf(all)).toBe('a x(b(c))');
  });

  test('rows of several scopes nest only if they say which they are in', async () => {
    db.spansForests();
    const { all } = await twins();
    const rows = await all.fullTree();
    expect(printShape(toNested(rows, all.config))).toBe('a(b(c) d) e E(D(C(B(A))))');
    const some = rows.filter(({ name }) => name === 'b' || name === 'A');
    expect(printShape(toNested(some, all.config))).toBe('b A');
    const unscoped = rows.map((row) =>
      Object.fromEntries(Object.entries(row).filter(([key]) => key !== 'tenant')),
    );
    await failsWith(() => toNested(unscoped, all.config), 'INVALID_INPUT', 'tenant');
  });

  test('a table is adopted and given back with each forest as it was', async () => {
    const table = await db.createTable((t) => {
      keyedByTenant(t);
      t.integer('parent_id');
    });
    const rows = [
      { tenant: 1, id: 1, name: 'a', parent_id: null },
      { tenant: 1, id: 2, name: 'b', parent_id: 1 },
      { tenant: 2, id: 1, name: 'A', parent_id: 2 },
      { tenant: 2, id: 2, name: 'B', parent_id: null },
    ];
    await db.knex(table).insert(rows);
    const options = { ...structure, table, scope: 'tenant' };
    await addHierarchy(db.knex, options);
    expect(await shapeOf(new NestedSetRepository(db.knex, options))).toBe('a(b) B(A)');
    await removeHierarchy(db.knex, options, { to: 'nested-set' });
    await addHierarchy(db.knex, options, { from: 'nested-set' });
    expect(await shapeOf(new NestedSetRepository(db.knex, options))).toBe('a(b) B(A)');
    await removeHierarchy(db.knex, options, { to: 'adjacency' });
    expect(await db.knex(table).orderBy(['tenant', 'id'])).toMatchObject(rows);
  });
});

test("a parent id in the values is looked for in the node's own forest", async () => {
  const { all, m } = await db.createTwins('a b', 'A(B)');
  await all.update(m.a, { parent_id: 2 });
  await all.insertTree(
    [1, 2].map((tenant) => ({ tenant, name: 'c', ...idByLetter('c'), parent_id: 1 })),
  );
  expect(await shapeOf(all)).toBe('b(a(c)) A(B c)');
});

test("validate does not take another scope's node for a missing parent", async () => {
  const { all, mine } = await db.createTwins('a(b(c))', 'A(B(C))');
  await db.knex(all.config.table).where({ tenant: 1, id: 2 }).delete();
  for (const tree of [all, mine]) {
    expect((await tree.validate()).problems).toMatchObject([{ kind: 'orphan', id: 3 }]);
  }
  expect((await all.validate()).problems[0].message).toContain('tenant = 1');
});

test('a number given for a text id, or in a path, is stored as it is later looked for', async () => {
  const tree = await db.createTree({}, (t) => {
    t.string('id').primary();
    t.string('name');
  });
  await tree.insertTree([{ id: 2, name: 'a', children: [{ id: 3, name: 'b' }] }]);
  await tree.insert({ name: 'c', id: 4 }, { parent: 3 });
  expect([await shapeOf(tree), await tree.fullTree().pluck('id')]).toEqual([
    'a(b(c))',
    ['2', '3', '4'],
  ]);

  const years = await db.createTree();
  await plant(years, 'archive');
  for (const path of [[2024], [2024]]) await years.findOrCreateByPath('name', path);
  expect([await shapeOf(years), await years.findByPath('name', [false])]).toEqual([
    'archive 2024',
    undefined,
  ]);
});

test('ids are unique in the NULL scope too, which a unique key does not cover', async () => {
  const all = await db.createTree({ scope: 'tenant' }, (t) => {
    t.integer('id').notNullable();
    t.integer('tenant');
    t.string('name');
    t.unique(['id', 'tenant']);
  });
  for (const tenant of [1, null]) await plant(all.scoped({ tenant }), 'a b', idByLetter);
  const unowned = all.scoped({ tenant: null });
  await failsWith(unowned.insert({ id: 1 }), 'INVALID_INPUT', /ids: 1\b/);
  await failsWith(
    all.insertTree([{ id: 7, tenant: null, children: [{ id: 7 }] }]),
    'INVALID_INPUT',
    /ids: 7\b/,
  );
  expect(await shapeOf(unowned)).toBe('a b');

  await db.knex(all.config.table).where({ tenant: null }).update({ id: 1 });
  expect((await all.validate()).problems).toMatchObject([
    { kind: 'wrong-scope', id: 1, message: expect.stringContaining('shares its id') },
  ]);
});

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

testIf(family !== 'sqlite')('ids in a DECIMAL column stay exact above 2⁵³', async () => {
  const all = await db.createTree({ scope: 'tenant' }, (t) => {
    t.decimal('id', 20, 0).primary();
    t.string('name');
    t.integer('tenant');
  });
  const tree = all.scoped({ tenant: 1 });
  const n = await plant(tree, 'a(b(c) d) e(f) g', (name) => ({
    id: 10n ** 19n + BigInt(idByLetter(name).id),
  }));
  const { table } = all.config;
  const unprepared = childrenQuery(db.connect(), all.config, [n.b, n.e]).select('id');
  expect(await names(db.knex(table).whereIn('id', unprepared).orderBy('name'))).toBe('c f');
  expect(await names(tree.children([n.b, n.e]))).toBe('c f');
  await tree.move(n.b, { parent: n.g });
  await tree.move([n.f, n.d], { parent: null });
  expect(await shapeOf(tree)).toBe('a e g(b(c)) f d');
  expect(await tree.remove([n.b, n.d])).toBe(3);
  expect(await shapeOf(tree)).toBe('a e g f');
});

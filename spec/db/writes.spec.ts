import { moveBranchQuery, NestedSetRepository, type AnyRow, type Position } from 'knex-nested-set';
import { idAndName, STRUCTURES, useDatabase } from '../support/database';
import { databaseRefuses, failsWith, names, plant, shapeOf } from '../support/shapes';

const db = useDatabase();
type Place = (n: Record<string, AnyRow>) => Position;

describe.each(STRUCTURES)('%s', (_, structure) => {
  test.each<[string, Place]>([
    ['a(b c x) d', (n) => ({ parent: n.a })],
    ['a(x b c) d', (n) => ({ parent: n.a, index: 'first' })],
    ['a(b x c) d', (n) => ({ parent: n.a, index: 1 })],
    ['a(b c x) d', (n) => ({ parent: n.a, index: 99 })],
    ['a(b(x) c) d', (n) => ({ parent: n.b, index: 0 })],
    ['a(b c) d x', () => ({ parent: null })],
    ['x a(b c) d', () => ({ parent: null, index: 0 })],
    ['a(x b c) d', (n) => ({ before: n.b })],
    ['a(b c) x d', (n) => ({ before: n.d })],
    ['a(b x c) d', (n) => ({ after: n.b })],
    ['a(b c x) d', (n) => ({ after: n.c })],
  ])('insert and move to %s', async (expected, place) => {
    const tree = await db.createTree(structure);
    const n = await plant(tree, 'a(b c) d');
    const x = await tree.insert({ name: 'x' }, place(n));
    expect(await shapeOf(tree)).toBe(expected);
    expect(await tree.find(x)).toEqual(x);

    await tree.insert({ name: 'y' }, { parent: x });
    await tree.move(x, { parent: n.d });
    expect(await shapeOf(tree)).toBe('a(b c) d(x(y))');
    expect(await tree.move(x, place(n))).toEqual(await tree.find(x));
    expect(await shapeOf(tree)).toBe(expected.replace('x', 'x(y)'));
  });

  test('an index is the final place, whichever way the node goes', async () => {
    const tree = await db.createTree(structure);
    const { a, d } = await plant(tree, 'a b c d');
    await tree.move(a, { parent: null, index: 2 });
    expect(await shapeOf(tree)).toBe('b c a d');
    await tree.move(d, { parent: null, index: 1 });
    expect(await shapeOf(tree)).toBe('b d c a');
  });

  test('a move to where the node is writes nothing', async () => {
    const tree = await db.createTree(structure);
    const { a, b, c } = await plant(tree, 'a(b c)');
    const before = await db.dump(tree);
    for (const place of [{ parent: a }, { after: b }, { parent: a, index: 1 }]) {
      await tree.move(c, place);
    }
    await tree.moveLeft(b);
    await tree.moveRight(c);
    expect(await db.dump(tree)).toEqual(before);
  });

  test('the shorthands', async () => {
    const tree = await db.createTree(structure);
    const { a, b, c, d } = await plant(tree, 'a b c d');
    const steps: [() => Promise<unknown>, string][] = [
      [() => tree.moveLeft(c), 'a c b d'],
      [() => tree.moveRight(a), 'c a b d'],
      [() => tree.moveToChildOf(d, a), 'c a(d) b'],
      [() => tree.moveToLeftOf(b, d), 'c a(b d)'],
      [() => tree.moveToRightOf(c, b), 'a(b c d)'],
      [() => tree.moveToRoot(b), 'a(c d) b'],
    ];
    for (const [step, expected] of steps) {
      await step();
      expect(await shapeOf(tree)).toBe(expected);
    }
  });

  test('sorted placement compares in the database, with NULL last', async () => {
    const tree = await db.createTree(structure, (t) => {
      idAndName(t);
      t.integer('rank');
    });
    const { up, down } = await plant(tree, 'up down');
    for (const [name, rank] of [
      ['ten', 10],
      ['none', null],
      ['two', 2],
      ['nine', 9],
      ['deux', 2],
      ['nil', null],
    ] as const) {
      await tree.insert({ name, rank }, { parent: up, sortBy: 'rank' });
    }
    expect(await shapeOf(tree)).toBe('up(two deux nine ten none nil) down');
    for (const child of await tree.children(up)) {
      await tree.move(child, { parent: down, sortBy: 'rank', direction: 'desc' });
    }
    expect(await shapeOf(tree)).toBe('up down(ten nine two deux none nil)');
    await failsWith(
      tree.insert({ name: 'x' }, { parent: up, sortBy: 'rank' }),
      'INVALID_INPUT',
      'rank',
    );
  });

  test('a move is one UPDATE of the branch, and changes no other row', async () => {
    const tree = await db.createTree(structure);
    const n = await plant(tree, 'a(b(c d)) e(f(g(h)))');
    const outside = async () => (await db.dump(tree)).filter(({ name }) => !'bcd'.includes(name));
    const before = await outside();
    for (const parent of [n.h, n.a]) {
      const sent = await db.record(() => tree.move(n.b, { parent }));
      expect(sent.filter(({ sql }) => /^update/i.test(sql))).toHaveLength(1);
      expect(await outside()).toEqual(before);
    }
    expect(await shapeOf(tree)).toBe('a(b(c d)) e(f(g(h)))');
  });

  test('moveBranchQuery scales and translates to the last digit', async () => {
    const tree = await db.createTree(structure);
    const { a, b } = await plant(tree, 'a(b)');
    const { table } = tree.config;
    const fixed = (text: string) => (String(a.lft).length === 66 ? text.padStart(66, '0') : text);
    const [lft, rgt] = [
      `1${'0'.repeat(29)}.${'0'.repeat(30)}`,
      `${'9'.repeat(30)}.${'9'.repeat(30)}`,
    ].map(fixed);
    await db.knex(table).where({ id: a.id }).update({ lft, rgt });
    await moveBranchQuery(db.knex, tree.config, a, {
      lft,
      rgt,
      newLft: `0.${'9'.repeat(30)}`,
      shrink: 41,
      parent: null,
      depthChange: 0,
    });
    const plain = (bound: unknown) => String(bound).replace(/^0+(?=\d)/, '');
    const moved = (await tree.find(a))!;
    expect([plain(moved.lft), plain(moved.rgt)]).toEqual([
      `0.${'9'.repeat(30)}`,
      '1.000000000008999999999999999998',
    ]);
    expect(await tree.isAncestorOf(a, b)).toBe(true);
  });

  test('bad input is refused and changes nothing', async () => {
    const tree = await db.createTree(structure);
    const { a, b, c } = await plant(tree, 'a(b(c))');
    const before = await db.dump(tree);
    const cases: [string, () => unknown][] = [
      ['NODE_NOT_FOUND', () => tree.insert({ name: 'x' }, { parent: 999 })],
      ['NODE_NOT_FOUND', () => tree.insert({ name: 'x' }, { parent: 'abc', index: 1 })],
      ['NODE_NOT_FOUND', () => tree.move(999, { parent: a })],
      ['NODE_NOT_FOUND', () => tree.move(b, { after: 999 })],
      ['NODE_NOT_FOUND', () => tree.moveLeft(999)],
      ['NODE_NOT_FOUND', () => tree.update(999, { name: 'x' })],
      ['INVALID_MOVE', () => tree.move(a, { parent: a })],
      ['INVALID_MOVE', () => tree.move(a, { parent: c })],
      ['INVALID_MOVE', () => tree.move(a, { before: b })],
      ['INVALID_MOVE', () => tree.move(b, { after: b })],
      ['INVALID_INPUT', () => tree.move(c, { parent: a, before: b } as never)],
      ['INVALID_INPUT', () => tree.move(c, { parent: a, index: -1 })],
      ['INVALID_INPUT', () => tree.move(c, { parent: undefined } as never)],
      ['INVALID_INPUT', () => tree.move(c, undefined as never)],
      ['INVALID_INPUT', () => tree.insert({ name: 'x' }, { under: a } as never)],
      ['INVALID_INPUT', () => tree.insert({ name: 'x', lft: '1' })],
      ['INVALID_INPUT', () => tree.insert({ name: 'x', RGT: '1' })],
      ['INVALID_INPUT', () => tree.insert(null as never)],
      ['INVALID_INPUT', () => tree.update(a, { depth: 3 })],
      ['INVALID_INPUT', () => tree.update(a, { id: 77 })],
      ['INVALID_INPUT', () => tree.remove({ name: 'a' })],
      ['INVALID_INPUT', () => tree.remove(2 ** 53 + 2)],
      ['INVALID_OPTIONS', () => tree.remove(a, { dependant: 'promote' } as never)],
      ['INVALID_OPTIONS', () => tree.descendants(a, { maxDepth: 1.5 })],
    ];
    for (const [code, work] of cases) await failsWith(work, code);
    expect(await db.dump(tree)).toEqual(before);
  });

  test('an unmigrated table, or one migrated with other options, is named as such', async () => {
    const migrated = await db.createTree(structure);
    const bare = new NestedSetRepository(db.knex, { ...structure, table: await db.createTable() });
    const absent = new NestedSetRepository(db.knex, { ...structure, table: 'no_such_table' });
    for (const tree of [bare, absent]) {
      for (const work of [
        tree.insert({ name: 'x' }),
        tree.roots(),
        tree.validate(),
        tree.descendants(1),
        tree.remove(1),
      ].map((w) => failsWith(w, 'NOT_MIGRATED', 'addHierarchy'))) {
        await work;
      }
    }
    await migrated.insert({ name: 'a' });
    const coarse = new NestedSetRepository(db.knex, {
      ...structure,
      table: migrated.config.table,
      precision: 20,
    });
    await failsWith(coarse.insert({ name: 'x' }), 'NOT_MIGRATED');
    await expect(migrated.roots().where('nmae', 1)).rejects.not.toHaveProperty(
      'name',
      'NestedSetError',
    );
  });

  test("the user's own constraint violations pass through", async () => {
    const tree = await db.createTree(structure, (t) => {
      t.increments('id');
      t.string('name').unique();
    });
    const { b } = await plant(tree, 'a b');
    await databaseRefuses(tree.insert({ name: 'a' }), /unique|duplicate/i);
    await databaseRefuses(tree.update(b, { name: 'a' }), /unique|duplicate/i);
    expect(await shapeOf(tree)).toBe('a b');
  });

  test('values are written as Knex writes them', async () => {
    const tree = await db.createTree(structure, (t) => {
      idAndName(t);
      t.text('extra');
      t.integer('size').defaultTo(7);
    });
    const tricky = `'; drop table x; -- ? \\? $1 :a`;
    expect(await tree.insert({ name: tricky, extra: { a: [1] }, size: undefined })).toMatchObject({
      name: tricky,
      extra: '{"a":[1]}',
      size: 7,
    });
    const row = await tree.insert({ name: db.knex.raw('upper(?)', ['raw']) });
    expect(await tree.update(row, { size: db.knex.raw('size + 1') })).toMatchObject({
      name: 'RAW',
      size: 8,
    });
  });

  test('rows loaded once serve 50 moves, a re-spacing and a delete', async () => {
    let respaced = 0;
    const tree = await db.createTree({
      ...structure,
      precision: 4,
      scale: 1,
      hooks: { onRespace: () => (respaced += 1) },
    });
    const { a, b, c, d } = await plant(tree, 'a(b(x)) c(d)');
    for (let turn = 0; turn < 50; turn += 1) {
      await tree.move(b, turn % 2 ? { parent: a } : { parent: d });
    }
    for (let turn = 0; turn < 20; turn += 1) await tree.insert({ name: 'filler' }, { after: d });
    expect(respaced).toBeGreaterThan(0);
    expect(await names(tree.descendants(a))).toBe('b x');
    expect(await tree.remove(c)).toBe(22);
    expect(await shapeOf(tree)).toBe('a(b(x))');
  });
});

test('the parent column places an insert, and moves on update', async () => {
  const tree = await db.createTree();
  const { a, b, c } = await plant(tree, 'a(b c)');
  const x = await tree.insert({ name: 'x', parent_id: b.id });
  await tree.update(b, { name: 'B', parent_id: a.id });
  expect(await shapeOf(tree)).toBe('a(B(x) c)');
  expect(await tree.update(b, { name: 'b', parent_id: c.id })).toMatchObject({
    name: 'b',
    parent_id: c.id,
    depth: 2,
  });
  await tree.update(x, { parent_id: null });
  await failsWith(tree.update(a, { name: 'lost', parent_id: b.id }), 'INVALID_MOVE');
  await failsWith(tree.insert({ name: 'lost', parent_id: b.id }, { parent: c }), 'INVALID_INPUT');
  expect(await shapeOf(tree)).toBe('a(c(b)) x');
});

test('touchColumn marks the ancestors of what changed, and nothing else', async () => {
  const tree = await db.createTree({ touchColumn: 'touched_at' });
  const n = await plant(tree, 'a(b(c) d) e(f) g');
  const touchedBy = async (work: () => Promise<unknown>) => {
    await db.knex(tree.config.table).update({ touched_at: null });
    await work();
    return names(db.dump(tree).whereNotNull('touched_at'));
  };
  expect(await touchedBy(() => tree.insert({ name: 'x' }, { parent: n.b }))).toBe('a b');
  expect(await touchedBy(() => tree.update(n.f, { name: 'f' }))).toBe('e');
  expect(await touchedBy(() => tree.move(n.c, { parent: n.f }))).toBe('a b e f');
  expect(await touchedBy(() => tree.remove(n.d))).toBe('a');
  expect(await touchedBy(() => tree.insert({ name: 'y' }))).toBe('');
});

test('rows of several types share one tree', async () => {
  const tree = await db.createTree({}, (t) => {
    idAndName(t);
    t.string('type');
  });
  const { docs, notes } = await plant(tree, 'docs(drafts(notes) report)', (name) => ({
    type: ['docs', 'drafts'].includes(name) ? 'folder' : 'file',
  }));
  expect(await names(tree.descendants(docs).where({ type: 'file' }))).toBe('notes report');
  expect(await names(tree.ancestors(notes).where({ type: 'folder' }))).toBe('docs drafts');
});

test.each(['asc', 'desc'] as const)(
  'sortBy %s finds its place among many siblings',
  async (direction) => {
    const tree = await db.createTree({}, (table) => {
      table.increments('id');
      table.integer('price');
      table.index('price');
    });
    const sign = direction === 'asc' ? 1 : -1;
    const distinct = Array.from({ length: 70 }, (_, at) => sign * at * 2);
    const ties = Array<number>(60).fill(sign * 200);
    const unsorted = distinct.map((price, at) => (at % 2 ? price : sign * 138 - price));
    for (const prices of [[...distinct, ...ties, null, null], [null, ...distinct], unsorted]) {
      const parent = await tree.insert({});
      await tree.insertTree(
        prices.map((price) => ({ price })),
        { parent },
      );
      // The first of the equal ones is now the one that was stored last.
      const lastTie = await tree
        .children(parent)
        .where({ price: sign * 200 })
        .orderBy('id', 'desc')
        .first();
      if (lastTie) await tree.move(lastTie, { parent, index: distinct.length });
      for (const price of [-1, 4, 5, 100, 150, 200, 201].map((each) => sign * each)) {
        const node = await tree.insert({ price }, { parent, sortBy: 'price', direction });
        const next = prices.findIndex((other) => other === null || sign * other > sign * price);
        const index = (await tree.children(parent).pluck('id')).indexOf(node.id);
        expect([price, index]).toEqual([price, next < 0 ? prices.length : next]);
        await tree.remove(node);
      }
    }
  },
);

test('sortBy keeps the order that rebuild gives to an enum, and to numbers in a text column', async () => {
  const tree = await db.createTree({}, (table) => {
    table.increments('id');
    table.string('name');
    table.enum('level', ['low', "mid''dle", 'high']);
  });
  const cases = {
    level: ['high', null, 'low', "mid'dle", 'high', 'low'],
    name: ['10', '9', '20', 5],
  };
  for (const [sortBy, values] of Object.entries(cases)) {
    const parent = await tree.insert({});
    for (const value of values) await tree.insert({ [sortBy]: value }, { parent, sortBy });
    await tree.move((await tree.children(parent))[1], { parent, sortBy });
    const placed = await tree.children(parent).pluck(sortBy);
    await tree.rebuild({ orderBy: sortBy });
    expect(placed).toEqual(await tree.children(parent).pluck(sortBy));
  }
});

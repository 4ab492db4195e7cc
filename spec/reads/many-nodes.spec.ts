import { childrenQuery, descendantsQuery, toNested } from 'knex-nested-set';
import { family, STRUCTURES, testIf, useDatabase } from '../support/database';
import {
  chain,
  databaseRefuses,
  failsWith,
  idByLetter,
  names,
  plant,
  printShape,
  shapeOf,
} from '../support/shapes';

const db = useDatabase();
const SHAPE = 'a(b(c d) e) f(g(h)) i';

describe.each(STRUCTURES)('%s', (_, structure) => {
  test('a list or a subquery gives the union, each row once and in preorder', async () => {
    const tree = await db.createTree(structure);
    const n = await plant(tree, SHAPE);
    const byName = () => db.knex(tree.config.table).whereIn('name', ['g', 'b', 'a']);
    for (const nodes of [
      [n.g, n.b.id as number, n.a, n.b, 999],
      byName().select('id'),
      byName().orderBy('name').limit(5).pluck('id'),
      tree
        .ancestors(tree.descendants([n.b, n.g]).select('id'))
        .whereNot('name', 'f')
        .select('id'),
      tree.fullTree([n.a, n.g], { maxDepth: 1 }).whereIn('name', ['g', 'b', 'a']).select('id'),
    ]) {
      expect(await names(tree.descendants(nodes))).toBe('b c d e h');
      expect(await names(tree.descendants(nodes, { includeSelf: true, maxDepth: 0 }))).toBe(
        'a b g',
      );
      expect(await names(tree.children(nodes))).toBe('b c d e h');
      expect(await names(tree.leaves(nodes))).toBe('c d e h');
      expect(await names(tree.ancestors(nodes))).toBe('a f');
      expect(await names(tree.ancestors(nodes, { includeSelf: true }))).toBe('a b f g');
      expect(await names(tree.fullTree(nodes))).toBe('a b c d e g h');
    }
    expect(await names(descendantsQuery(db.knex, tree.config, [n.a, n.f], { maxDepth: 1 }))).toBe(
      'b e g',
    );
    expect(await names(childrenQuery(db.knex, tree.config, [n.f, n.b]))).toBe('c d g');
    expect(
      printShape(toNested(await tree.ancestors([n.h, n.c], { includeSelf: true }), tree.config)),
    ).toBe('a(b(c)) f(g(h))');
    expect(
      await names(
        (await tree.ancestorsOfMany([n.c], { includeSelf: true })).get(n.c.id as number)!,
      ),
    ).toBe('a b c');
    for (const read of [
      tree.descendants,
      tree.ancestors,
      tree.children,
      tree.leaves,
      tree.fullTree,
    ]) {
      expect(await read.call(tree, [])).toEqual([]);
      expect(await read.call(tree, byName().whereNull('id').select('id'))).toEqual([]);
    }
  });

  test('such a builder composes and writes, inside its own forest', async () => {
    db.spansForests();
    const { all, mine, theirs, m, t } = await db.createTwins(
      'a(b(c)) d(e)',
      'e(d(c(b(a))))',
      structure,
    );
    const ids = db
      .knex(all.config.table)
      .where({ id: 2 })
      .select('id')
      .union(db.knex.select(db.knex.raw('4')));
    expect(await names(mine.fullTree(ids).where('name', 'c').orWhere('name', 'a'))).toBe('c');
    expect(await names(mine.fullTree([2, 4]).limit(2).offset(1))).toBe('c d');
    expect(await names(mine.fullTree([t.a, m.d]))).toBe('d e');
    expect((await all.descendants([t.b, m.d])).map((row) => [row.tenant, row.name])).toEqual([
      [1, 'e'],
      [2, 'a'],
    ]);
    expect(await names(all.ancestors([m.b, t.d]))).toBe('a e');
    await failsWith(all.descendants([m.a, 4]), 'INVALID_INPUT', /More than one scope .* node 4/);
    await failsWith(all.ancestors(ids), 'INVALID_INPUT', /More than one scope/);

    expect(await mine.descendants([2, 4]).update({ name: 'x' })).toBe(2);
    expect(await all.descendants([t.b, m.d]).update({ name: 'y' })).toBe(2);
    expect([await shapeOf(mine), await shapeOf(theirs)]).toEqual(['a(b(x)) d(y)', 'e(d(c(b(y))))']);
  });
});

testIf(family === 'postgres')('a list of malformed ids is not tried one by one', async () => {
  const tree = await db.createTree();
  const ids = Array.from({ length: 5000 }, (_, at) => `x${at}`);
  // The first read also compares the options.
  await tree.roots();
  const statements = await db.record(() =>
    failsWith(tree.fullTree(ids), 'INVALID_INPUT', /more than 20/),
  );
  expect(statements).toHaveLength(21);
});

test('branches may be deeper than a database lets a query recurse', async () => {
  const tree = await db.createTree();
  await tree.insertTree(chain(1300, (at) => ({ id: at + 1 })));
  const count = async (query: PromiseLike<unknown[]>) => (await query).length;
  expect(await count(tree.descendants([1, 400, 500, 501]))).toBe(1299);
  expect(await count(tree.descendants([2], { maxDepth: 1100 }))).toBe(1100);
  expect(await count(tree.children([499, 500, 501]))).toBe(3);
  expect(await count(tree.ancestors([1300, 700]))).toBe(1299);
});

test('children still serves as the callback of map', async () => {
  const tree = await db.createTree();
  const { a, c } = await plant(tree, 'a(b) c(d)');
  expect(await Promise.all([a, c].map(tree.children.bind(tree)).map(names))).toEqual(['b', 'd']);
});

test("a subquery cannot borrow the tree's columns for those that its table lacks", async () => {
  const tree = await db.createTree();
  const { b } = await plant(tree, 'a(b(c)) d');
  const grants = await db.createTable((table) => table.integer('node'));
  await db.knex(grants).insert({ node: b.id });
  expect(await names(tree.fullTree(db.knex(grants).select('node')))).toBe('b c');
  await databaseRefuses(tree.fullTree(db.knex(grants).select('id')), /id/);
  await databaseRefuses(tree.leaves(db.knex(grants).where('name', 'b').select('node')), /name/);
});

testIf(family !== 'postgres')('text that only starts like an id names no node', async () => {
  const tree = await db.createTree();
  await plant(tree, 'a(b) c(d)', idByLetter);
  const table = await db.createTable((columns) => columns.string('node'));
  await db.knex(table).insert([{ node: '1' }, { node: '1abc' }, { node: '3abc' }]);
  const children = names(tree.children(db.knex(table).select('node')));
  // Within a recursive query, MySQL makes an error of its warning.
  if (family === 'mysql' && !(await db.isMariadb())) {
    await expect(children).rejects.toThrow("'1abc'");
  } else expect(await children).toBe('b');
  const totals = await tree.totals(db.knex(table), { by: 'node' });
  expect([...totals.values()].map(({ own }) => own)).toEqual([1, 0, 0, 0]);
});

test('a malformed id names no node, and leaves equal values elsewhere alone', async () => {
  const all = await db.createTree({ scope: 'tenant' }, (table) => {
    table.increments('id');
    table.string('name');
    table.string('tenant');
  });
  const tree = all.scoped({ tenant: 'acme' });
  const { a } = await plant(tree, 'a(b secret(c))');
  const prune = (query) => query.where('name', 'secret');
  expect(await names(tree.descendants([a, 'secret'], { prune }))).toBe('b');
  for (const each of [tree, all]) expect(await names(each.children([a, 'acme']))).toBe('b secret');
});

test('a malformed scope names no node, and leaves an equal id alone', async () => {
  const all = await db.createTree({ scope: 'tenant' }, (table) => {
    table.string('id');
    table.string('name');
    table.integer('tenant');
    table.primary(['tenant', 'id']);
  });
  await plant(all.scoped({ tenant: 1 }), 'a(b) c(d)', (id) => ({ id }));
  expect(await names(all.children(['a', { id: 'c', tenant: 'a' }]))).toBe('b');
});

test("a query for nodes that refers to an outer row of the tree's own table needs an alias", async () => {
  const tree = await db.createTree();
  await plant(tree, 'a(b(c) d)');
  const { knex } = db;
  const { table } = tree.config;
  const sizes = (outer: string) =>
    knex({ [outer]: table })
      .select(
        tree
          .descendants(knex.select(knex.ref(`${outer}.id`)))
          .count()
          .as('size'),
      )
      .orderBy('id');
  await failsWith(() => sizes(table), 'INVALID_INPUT', /alias/);
  if (await db.isMariadb()) return;
  expect((await sizes('top')).map(({ size }) => Number(size))).toEqual([3, 1, 0, 0]);
});

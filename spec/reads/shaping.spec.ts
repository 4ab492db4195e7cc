import type { Knex } from 'knex';
import {
  contains,
  flatten,
  fullTreeQuery,
  rootsQuery,
  toNested,
  wholeForest,
  withLevels,
  type AnyRow,
} from 'knex-nested-set';
import { STRUCTURES, useDatabase, via, type Repository } from '../support/database';
import { failsWith, names, plant, printShape } from '../support/shapes';
import { plantTenants } from '../support/tenants';

const db = useDatabase();
const hide = (...hidden: string[]) => ({
  prune: (query: Knex.QueryBuilder) => query.whereIn('name', hidden),
});
const counts = async (rows: PromiseLike<AnyRow[]>) =>
  (await rows).map((row) => [row.name, row.childCount]);

describe.each(STRUCTURES)('%s', (_, structure) => {
  let tree: Repository;
  let n: Record<string, AnyRow>;
  beforeEach(async () => {
    tree = await db.createTree(structure);
    n = await plant(tree, 'a(b(c d) e(f(g))) h(i) j');
  });

  test('nested, text and picker output', async () => {
    expect(printShape(await tree.nested(n.a, { maxDepth: 1 }))).toBe('a(b e)');
    expect(await tree.toText(n.a)).toBe(
      ['a', '├── b', '│   ├── c', '│   └── d', '└── e', '    └── f', '        └── g'].join('\n'),
    );
    expect(await tree.toText(n.h, { label: (row) => `<${row.name}>\n\u001b` })).toBe(
      '<h>\\n\\u001b\n└── <i>\\n\\u001b',
    );
    const choices = await tree.selectOptions({ label: 'name', moving: n.e });
    expect(choices.map(({ label, depth }) => label + depth).join(' ')).toBe('a0 b1 c2 d2 h0 i1 j0');
    expect(choices[1].value).toBe(n.b.id);
    await failsWith(tree.toText(n.a, { label: 'nmae' }), 'INVALID_OPTIONS', 'nmae');
  });

  test('pages of ten join up to the full list, and a partial or filtered list nests', async () => {
    await tree.insertTree(
      Array.from({ length: 8 }, (_, at) => ({
        name: `p${at}`,
        children: [{ name: `q${at}` }, { name: `r${at}` }],
      })),
      { parent: n.d },
    );
    const pages: AnyRow[] = [];
    for (let offset = 0; offset < 40; offset += 10) {
      pages.push(...(await tree.fullTree().limit(10).offset(offset)));
    }
    expect(pages).toEqual(await tree.fullTree());
    expect(pages).toHaveLength(34);
    expect(printShape(toNested(pages.slice(5, 12), tree.config))).toBe('q0 r0 p1(q1 r1) p2(q2)');

    const filtered = await tree.fullTree().whereIn('name', ['a', 'c', 'f', 'g', 'i']);
    expect(printShape(toNested(filtered, tree.config))).toBe('a(c f(g)) i');
    expect(withLevels(filtered, tree.config).map(({ level }) => level)).toEqual([0, 1, 1, 2, 0]);
    expect([
      contains(n.a, n.g, tree.config),
      contains(n.b, n.g, tree.config),
      contains(n.a, n.a, tree.config),
    ]).toEqual([true, false, false]);
  });
});
describe.each(STRUCTURES)('%s', (_, structure) => {
  test('prune leaves out whole branches, and tests only the nodes of the read', async () => {
    db.spansForests();
    const { all, mine, theirs, m } = await db.createTwins(
      'a(b(c(d)) e) f(g)',
      'g(f(e(d(c(b(a))))))',
      structure,
    );
    expect(await names(mine.fullTree(wholeForest, hide('b', 'c', 'f')))).toBe('a e');
    expect(await names(all.fullTree(wholeForest, hide('e')))).toBe('a b c d f g g f');
    expect(await names(all.descendants(m.b, hide('a', 'b')))).toBe('c d');
    expect(await names(mine.descendants(m.b, { ...hide('b'), includeSelf: true }))).toBe('');
    expect(await names(mine.fullTree([m.a, m.d], { ...hide('c'), maxDepth: 1 }))).toBe('a b d e');
    expect(await names(mine.fullTree([m.a, m.d], hide('c')))).toBe('a b e');
    expect(
      await names(
        fullTreeQuery(db.knex, all.config, m.a, hide('c')).orderBy('name', 'desc').limit(2),
      ),
    ).toBe('e b');
    expect(printShape(await mine.nested(wholeForest, hide('c', 'g')))).toBe('a(b e) f');
    expect(await mine.toText(m.a, hide('b'))).toBe('a\n└── e');
    expect(
      (await mine.selectOptions({ ...hide('c'), moving: m.f })).map(({ label }) => label),
    ).toEqual(['a', 'b', 'e']);

    const either = (query: Knex.QueryBuilder) =>
      query.where(`${all.config.table}.name`, 'e').orWhere('depth', '>', 1);
    expect(await names(mine.fullTree(m.a, { prune: either }))).toBe('a b');
    expect(await names(mine.fullTree(m.f, { prune: () => undefined }))).toBe('f g');
    expect(await mine.fullTree(m.a, hide('c')).update({ name: null })).toBe(3);
    expect((await mine.fullTree(wholeForest, hide('f'))).length).toBe(5);
    expect(await names(theirs.fullTree())).toBe('g f e d c b a');
  });

  test('withChildCount needs no counter', async () => {
    db.spansForests();
    const { all, mine, m } = await db.createTwins(
      'a(b(c d(h)) e) f(g)',
      'g(a b c d e f)',
      structure,
    );
    const withChildCount = true;
    expect(await counts(all.roots({ withChildCount }))).toEqual([
      ['a', 2],
      ['f', 1],
      ['g', 6],
    ]);
    expect(await counts(rootsQuery(db.knex, all.config, m.c, { withChildCount }))).toEqual([
      ['a', 2],
      ['f', 1],
    ]);
    expect(await counts(all.children(m.a, { withChildCount }).select('name'))).toEqual([
      ['b', 2],
      ['e', 0],
    ]);
    expect(await counts(mine.descendants([m.b, m.f], { withChildCount, ...hide('c') }))).toEqual([
      ['d', 1],
      ['h', 0],
      ['g', 0],
    ]);
    expect(await counts(mine.fullTree(m.b, { withChildCount, maxDepth: 0 }))).toEqual([['b', 2]]);
    const counted = () => mine.children(m.a, { withChildCount });
    expect(
      await db.knex.from(counted().select('name', 'childCount').as('c')).orderBy('name'),
    ).toEqual([
      { name: 'b', childCount: 2 },
      { name: 'e', childCount: 0 },
    ]);
    expect(await counted().first(['childCount'])).toEqual({ childCount: 2 });
    expect(await counted().pluck('childCount')).toEqual([2, 0]);
    expect(await mine.roots({ withChildCount }).pluck('name')).toEqual(['a', 'f']);
    expect(Number((await mine.roots({ withChildCount }).count({ n: '*' }))[0].n)).toBe(2);
    expect(await mine.nested(m.f, { withChildCount, maxDepth: 0, select: ['id'] })).toEqual([
      { id: 6, childCount: 1, children: [] },
    ]);
  });

  test('pruned children are not counted, and those that are only not listed are', async () => {
    db.spansForests();
    const { all, mine, m } = await db.createTwins(
      'a(b(c(f)) d(e g))',
      'c(e(a b d f g))',
      structure,
    );
    const options = { withChildCount: true, ...hide('c', 'e') };
    const shown = async (list) => (await counts(list)).map((each) => each.join('')).join(' ');
    for (const tree of [mine, all]) {
      expect(await shown(tree.fullTree(m.a, options))).toBe('a2 b0 d1 g0');
      expect(await shown(tree.fullTree([m.b, m.d], options))).toBe('b0 d1 g0');
      expect(await shown(tree.descendants(m.a, { ...options, maxDepth: 1 }))).toBe('b0 d1');
    }
    const prune = (query: Knex.QueryBuilder) => query.where(`${all.config.table}.depth`, 2);
    expect(await shown(all.fullTree(wholeForest, { withChildCount: true, prune }))).toBe(
      'a2 b0 d0 c1 e0',
    );
  });

  test('select and orderBy shape nested output', async () => {
    const tree = await db.createTree(structure);
    const { b } = await plant(tree, 'b(z x(q p)) a');
    expect(printShape(await tree.nested(wholeForest, { orderBy: 'name' }))).toBe('a b(x(p q) z)');
    expect(await tree.toText(b, { orderBy: 'name', maxDepth: 1 })).toBe('b\n├── x\n└── z');
    const choices = await tree.selectOptions({ orderBy: [{ column: 'name', order: 'desc' }] });
    expect(choices.map(({ label }) => label).join(' ')).toBe('b z x q p a');
    const nested = await tree.nested(b, { select: ['name'], maxDepth: 1 });
    expect(nested).toStrictEqual([
      {
        name: 'b',
        children: [
          { name: 'z', children: [] },
          { name: 'x', children: [] },
        ],
      },
    ]);
    expect(flatten(nested)).toEqual([{ name: 'b' }, { name: 'z' }, { name: 'x' }]);
    expect(flatten(await tree.nested())).toEqual(await tree.fullTree());
  });
});

test('bad shaping options and failed look-ups name their cause', async () => {
  const tree = await db.createTree();
  const { b } = await plant(tree, 'a(b)');
  await failsWith(tree.nested(wholeForest, { select: ['nmae'] }), 'INVALID_OPTIONS', /"nmae"/);
  await failsWith(tree.nested(wholeForest, { select: ['children'] }), 'INVALID_OPTIONS');
  for (const prune of [
    (row: AnyRow) => row.name === 'a',
    async () => {},
    (query: Knex.QueryBuilder) => query.join('x', 'a', 'b'),
    (query: Knex.QueryBuilder) => query.where('name', 'a').limit(1),
  ]) {
    await failsWith(
      tree.nested(wholeForest, { prune: prune as never }),
      'INVALID_OPTIONS',
      /only where clauses/,
    );
  }
  const cyclic = { children: [] as object[] };
  cyclic.children.push(cyclic);
  await failsWith(() => flatten([cyclic]), 'INVALID_INPUT', /contain themselves/);

  expect([await tree.findOrFail(b), await tree.findByPathOrFail('name', ['a', 'b'])]).toEqual([
    b,
    b,
  ]);
  await failsWith(tree.findOrFail(99), 'NODE_NOT_FOUND', /Node 99/);
  await failsWith(tree.findByPathOrFail('name', ['a', 'c']), 'NODE_NOT_FOUND', /'a', 'c'/);
});

test('nested leaves the objects of postProcessResponse alone', async () => {
  const tree = await db.createTree();
  const { a } = await plant(tree, 'a(b)');
  const kept = new Map<unknown, object>();
  const postProcessResponse = (rows: { id: number }[]) =>
    rows.map((row) => kept.get(row.id) ?? kept.set(row.id, row).get(row.id));
  const cached = via(db.connect({ postProcessResponse }), tree);
  const [whole] = await cached.nested();
  await cached.nested(a, { maxDepth: 0 });
  expect(whole.children).toHaveLength(1);
  expect(kept.get(a.id)).not.toHaveProperty('children');
});

test('rows are not nested by their bounds without their scope', async () => {
  const { all } = await plantTenants(db);
  const { config } = all;
  const some = () => all.fullTree().whereIn('name', ['a', 'y']);
  for (const links of [[], ['id', 'parent_id']]) {
    const rows = await some().select('name', 'lft', 'rgt', ...links);
    await failsWith(() => toNested(rows, config), 'INVALID_INPUT', /Select.*tenant/);
    await failsWith(() => withLevels(rows, config), 'INVALID_INPUT', /Select.*tenant/);
    await failsWith(() => contains(rows[0], rows[1], config), 'INVALID_INPUT', /Select.*tenant/);
  }
  expect(printShape(toNested(await some(), config))).toBe('a y');
  const linked = await all.fullTree().select('id', 'parent_id', 'name', 'lft', 'rgt');
  expect(printShape(toNested(linked, config))).toBe('a(b(c)) x(y)');
});

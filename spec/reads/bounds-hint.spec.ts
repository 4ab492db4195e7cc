import Big from 'big.js';
import { family, STRUCTURES, testIf, useDatabase, withTenant } from '../support/database';
import { plant } from '../support/shapes';

// A row's bounds help the planner with a list that filters another query. They never decide its rows.

const db = useDatabase();

const namesIn = async (tree, list, where = {}) =>
  (await db.dump(tree).where(where).whereIn('id', list.select('id')).pluck('name')).join(' ');

describe.each(STRUCTURES)('%s', (_, structure) => {
  test('a current, a stale and a forged row give the same rows', async () => {
    const tree = await db.createTree(structure);
    const { a: stale, b, e } = await plant(tree, 'a(b(c) d) e(f)');
    await tree.move(stale, { parent: e });
    const a = await tree.findOrFail(stale);
    const forged = [
      { ...e, id: a.id },
      { ...a, lft: e.lft },
      { ...a, rgt: b.rgt },
      { ...a, lft: a.rgt, rgt: a.lft },
      { ...a, lft: "0' or '1'='1", rgt: '9'.repeat(200) },
      { ...a, lft: Number(a.lft), rgt: null },
      { ...a, lft: new Big(e.lft as string), rgt: new Big(e.rgt as string) },
    ];
    for (const row of [a, stale, ...forged]) {
      expect(await namesIn(tree, tree.fullTree(row))).toBe('a b c d');
      expect(await namesIn(tree, tree.descendants(row))).toBe('b c d');
      expect(await namesIn(tree, tree.descendants(row, { maxDepth: 5 }))).toBe('b c d');
      expect(await namesIn(tree, tree.leaves(row).orWhere('name', '<>', 'd'))).toBe('c');
    }
  });
});

test('a row that is gone or trashed gives none, though its bounds hold other nodes', async () => {
  const tree = await db.createTree({ deletedColumn: 'deleted_at' });
  const { a, c } = await plant(tree, 'a(b) c(d)');
  await tree.remove(a, { dependent: 'promote' });
  await tree.trash(c, { dependent: 'promote' });
  for (const row of [a, c]) expect(await namesIn(tree, tree.fullTree(row))).toBe('');
});

test("a row with another forest's bounds stays in its own", async () => {
  db.spansForests();
  const { all, mine, m, t } = await db.createTwins('a(b) c(d)', 'a(b(c d))');
  for (const row of [m.a, { ...t.c, ...{ id: m.a.id, tenant: 1 } }, { ...t.a, tenant: 1 }]) {
    for (const tree of [all, mine]) {
      expect(await namesIn(all, tree.fullTree(row), { tenant: 1 })).toBe('a b');
    }
  }
  expect(await namesIn(all, mine.fullTree(t.a))).toBe('');
});

test('a page, and a list of more than keys, keep their order in another query', async () => {
  const tree = await db.createTree();
  const { a, b, d } = await plant(tree, 'a(b c d)');
  await tree.move(d, { before: b });
  const page = tree.fullTree(a).select('id').limit(2).as('page');
  expect((await db.knex(page).pluck('id')).sort()).toEqual([a.id, d.id]);
  const named = db.knex(tree.fullTree(a).select('name').as('list')).pluck('name');
  if (family !== 'mysql') expect(await named).toEqual(['a', 'd', 'b', 'c']);
  expect(await tree.fullTree(a).pluck('id')).toEqual([a.id, d.id, b.id, 3]);
});

testIf(family === 'postgres').each([[[]], [['tenant']]])(
  'the planner knows a large branch from a small one, with the scope %j',
  async (scope) => {
    db.spansForests();
    const all = await db.createTree({ scope }, withTenant);
    const tree = scope.length > 0 ? all.scoped({ tenant: 1 }) : all;
    await tree.insertTree([20, 3000].map((size) => ({ children: Array(size).fill({}) })));
    await db.knex.raw('analyze ??', [tree.config.table]);
    const estimate = async (row) => {
      const explained = await db.knex.raw('explain (format json) ?', [
        tree.fullTree(row).select('id'),
      ]);
      return explained.rows[0]['QUERY PLAN'][0].Plan['Plan Rows'];
    };
    const [small, large] = await Promise.all((await tree.roots()).map(estimate));
    expect(small).toBeLessThan(100);
    expect(large).toBeGreaterThan(2500);
  },
);

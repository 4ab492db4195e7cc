import type { Knex } from 'knex';
import { type AnyRow, wholeForest } from 'knex-nested-set';
import { family, idAndName, useDatabase, withTenant, type Repository } from '../support/database';
import { rowsExamined } from '../support/rows-examined';
import { failsWith } from '../support/shapes';
import { LONG } from '../support/sizes';

const db = useDatabase();

const MANY = 5000;
const FEW = 400;

const row = (prefix: string, count: number, children: (at: number) => AnyRow[] = () => []) =>
  Array.from({ length: count }, (_, at) => ({
    name: `${prefix}${String(at).padStart(5, '0')}`,
    children: children(at),
  }));

/** Each root has ten children. One of those has thousands, before and after which lie others. */
const skewed = () =>
  row('root', 3, (root) => row('top', 10, (top) => (top === 4 ? row(`n${root}-`, MANY) : [])));

const FORESTS: [string, boolean, (all: Repository) => Repository][] = [
  [`without a scope ${LONG}`, false, (all) => all],
  ['in a scope', true, (all) => all.scoped({ tenant: 1 })],
  [`in the NULL scope ${LONG}`, true, (all) => all.scoped({ tenant: null })],
];

test.each(FORESTS)('costs follow the answer, %s', async (_, isScoped, forestOf) => {
  const all = await db.createTree(isScoped ? { scope: 'tenant' } : {}, (table) => {
    idAndName(table);
    table.integer('tenant');
  });
  const { table } = all.config;
  const forest = forestOf(all);
  await db.knex.schema.alterTable(table, (builder) =>
    builder.index(['parent_id', ...all.config.scope, 'name']),
  );
  await forest.insertTree(skewed());
  const root = await forest.findByPathOrFail('name', ['root00001']);
  const [wide, afterWide] = await forest.children(root).offset(4).limit(2);
  const middle = (await forest
    .children(wide)
    .offset(MANY / 2)
    .first())!;
  const sorted = (name: string) => (tree: Repository) =>
    tree.insert({ name }, { parent: wide, sortBy: 'name' });

  const cases: Record<string, (tree: Repository) => PromiseLike<unknown>> = {
    'one level': (tree) => tree.descendants(root, { maxDepth: 1 }),
    'a page of one level': (tree) => tree.fullTree(root, { maxDepth: 1 }).limit(3),
    'a refused restrict': (tree) =>
      failsWith(tree.remove(wide, { dependent: 'restrict' }), 'HAS_CHILDREN'),
    'the sibling after a branch': (tree) => tree.rightSibling(wide),
    'the sibling before a branch': (tree) => tree.leftSibling(afterWide),
    'a left sibling among many': (tree) => tree.leftSibling(middle),
    'a right sibling among many': (tree) => tree.rightSibling(middle),
    'the left sibling of a root': (tree) => tree.leftSibling(root),
    'a page of many children': (tree) => tree.children(wide).limit(10),
    'a page of few children': (tree) => tree.children(root).limit(10),
    'the first children of one node': (tree) => tree.children(wide, { limitPerParent: 5 }),
    'the first children of a list': (tree) => tree.children([root, wide], { limitPerParent: 5 }),
    'an insert at an index': (tree) => tree.insert({ name: 'x' }, { parent: wide, index: 1 }),
    'an index beside a branch': (tree) => tree.insert({ name: 'x' }, { parent: root, index: 7 }),
    'a sorted insert at the end': sorted('z'),
    'a sorted insert at the start': sorted('a'),
    'a sorted insert in the middle': sorted(`${middle.name}x`),
    'a sorted insert the other way': (tree) =>
      tree.insert({ name: 'a' }, { parent: wide, sortBy: 'name', direction: 'desc' }),
    'a move among many': (tree) => tree.move(middle, { parent: wide, index: 2 }),
    'a removal among many': (tree) => tree.remove(middle),
  };
  const measure = async () => {
    const costly: string[] = [];
    const note = async (name: string, work: (trx: Knex) => PromiseLike<unknown>) => {
      const rows = await rowsExamined(db, table, work);
      if (rows === 0 || rows > FEW) costly.push(`${name}: ${rows}`);
    };
    await note('the menu', (trx) => forest.transacting(trx).nested(wholeForest, { maxDepth: 1 }));
    await note('a page of roots', (trx) => forest.transacting(trx).roots().limit(2));
    for (const [name, work] of Object.entries(cases)) {
      await note(name, (trx) => work(forest.transacting(trx)));
      if (isScoped) await note(`${name}, unscoped`, (trx) => work(all.transacting(trx)));
    }
    return costly;
  };

  // Only SQLite gathers no statistics by itself.
  if (family === 'sqlite') expect(await measure()).toEqual([]);
  await db.knex.raw(`analyze ${family === 'mysql' ? 'table ' : ''}??`, [table]);
  // A documented limit: MySQL 8 seeks no bound of a row that is given to an unscoped repository.
  const isMysql8 =
    family === 'mysql' && (await db.knex.raw('select version() as v'))[0][0].v.startsWith('8.');
  const isLimited = (name: string) => isMysql8 && isScoped && name.includes('sibling');
  const scans = Object.keys(cases).filter(isLimited);
  expect(await measure()).toEqual(scans.map((name) => expect.stringMatching(`^${name}, unscoped`)));
});

test("with a list, catchUp's cost follows the rows that have changed", async () => {
  const all = await db.createTree({ scope: 'tenant', childrenCountColumn: 'kids' }, withTenant);
  const { table } = all.config;
  const forest = all.scoped({ tenant: 1 });
  await forest.insertTree(skewed());
  await db.knex.raw(`analyze ${family === 'mysql' ? 'table ' : ''}??`, [table]);
  const [first, , last] = await forest.roots();
  const leaf = (await forest.children(last)).at(-1)!;
  const change = async (trx: Knex) => {
    await trx(table).insert({ tenant: 1, parent_id: last.id });
    await trx(table).where({ id: leaf.id }).update({ parent_id: first.id });
  };
  for (const tree of [forest, all]) {
    const idle = await rowsExamined(db, table, (trx) => tree.transacting(trx).catchUp([]));
    const busy = await rowsExamined(db, table, async (trx) => {
      await change(trx);
      expect(await tree.transacting(trx).catchUp(leaf)).toEqual({ placed: 1, moved: 1 });
    });
    expect(Math.max(idle, busy)).toBeLessThan(MANY / 2);
  }
});

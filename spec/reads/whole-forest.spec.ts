import {
  childrenQuery,
  fullTreeQuery,
  leavesQuery,
  moveBranchQuery,
  rootsQuery,
  wholeForest,
} from 'knex-nested-set';
import { useDatabase } from '../support/database';
import { failsWith, names, plant, printShape, shapeOf } from '../support/shapes';
import { plantTenants } from '../support/tenants';

const db = useDatabase();

test('no argument, or wholeForest, means the forest, and a failed look-up does not', async () => {
  const tree = await db.createTree();
  await plant(tree, 'a(b) c');
  const { config } = tree;
  const countsOf = async (options) =>
    (await tree.totals(db.knex(config.table), { by: 'id', ...options })).size;
  const calls: [(...node) => unknown, unknown][] = [
    [(...node) => names(tree.fullTree(...node)), 'a b c'],
    [(...node) => names(tree.leaves(...node)), 'b c'],
    [async (...node) => (await tree.root(...node))?.name, 'a'],
    [async (...node) => printShape(await tree.nested(...node)), 'a(b) c'],
    [(...node) => tree.toText(...node), 'a\n└── b\nc'],
    [(...node) => tree.rebalance(...node), 3],
    [(...node) => countsOf(node.length > 0 ? { node: node[0] } : {}), 3],
    [(...node) => names(fullTreeQuery(db.knex, config, ...node)), 'a b c'],
    [(...node) => names(leavesQuery(db.knex, config, ...node)), 'b c'],
  ];
  const missing = await tree.find(99);
  for (const [call, result] of calls) {
    expect([await call(), await call(wholeForest)]).toEqual([result, result]);
    await failsWith(() => call(missing), 'INVALID_INPUT', /findOrFail.*wholeForest/);
    await failsWith(() => call(null), 'INVALID_INPUT');
  }
  expect(await names(tree.fullTree(wholeForest, { maxDepth: 0 }))).toBe('a c');
  await failsWith(() => tree.fullTree(missing, { maxDepth: 0 }), 'INVALID_INPUT');
});

test('wholeForest is no node', async () => {
  const tree = await db.createTree();
  await plant(tree, 'a');
  await failsWith(() => tree.children(wholeForest), 'INVALID_INPUT');
  await failsWith(tree.remove(wholeForest), 'INVALID_INPUT');
  expect(await shapeOf(tree)).toBe('a');
});

test('a failed look-up does not widen a sync to the forest', async () => {
  const tree = await db.createTree();
  const { b } = await plant(tree, 'a(b)');
  const saving = tree.sync([{ id: b.id }], { parent: await tree.find(99), missing: 'keep' });
  await failsWith(saving, 'INVALID_INPUT', /undefined/);
  expect(await shapeOf(tree)).toBe('a(b)');
});

test('an undefined scope is not every tenant', async () => {
  const { all, n } = await plantTenants(db);
  const [knex, { config }, scope] = [db.knex, all, undefined];
  const move = { lft: '1', rgt: '2', newLft: '3', parent: null, depthChange: 0 };
  for (const call of [
    () => rootsQuery(knex, config, undefined, { scope }),
    () => childrenQuery(knex, config, n.a, { scope }),
    () => fullTreeQuery(knex, config, wholeForest, { scope }),
    () => moveBranchQuery(knex, config, n.a, { ...move, scope }),
  ]) {
    await failsWith(call, 'INVALID_INPUT', /scope.*tenant.*undefined/);
  }
  expect(await names(rootsQuery(knex, config, undefined, {}))).toBe('a x');
});

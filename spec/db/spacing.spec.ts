import type { AnyRow, Position } from 'knex-nested-set';
import { seeded } from '../../scripts/random';
import { testOnOneClient, useDatabase, type Options } from '../support/database';
import { failsWith, parseShape, plant, shapeOf } from '../support/shapes';

const db = useDatabase();
type Place = (rows: AnyRow[]) => Position;

/** Inserts under one root, and counts the other rows that this rewrote. */
async function grow(count: number, place: Place, options: Options = {}) {
  let rewritten = 0;
  const tree = await db.createTree({
    ...options,
    hooks: { onRespace: ({ rows }) => (rewritten += rows) },
  });
  const rows = [await tree.insert({ name: 'root' })];
  while (rows.length <= count) {
    rows.push(await tree.insert({ name: `n${rows.length}` }, place(rows)));
  }
  expect(await tree.validate()).toEqual({ valid: true, problems: [] });
  return { tree, rows, rewritten };
}

const random = seeded(1);
testOnOneClient.each<[string, Place]>([
  ['appends', (rows) => ({ parent: rows[0] })],
  ['prepends', (rows) => ({ parent: rows[0], index: 'first' })],
  ['inserts under random parents', (rows) => ({ parent: rows[random(rows.length)] })],
])('3,000 %s rewrite no other row', async (_, place) => {
  const { tree, rows, rewritten } = await grow(3000, place);
  expect(rewritten).toBe(0);
  expect(await tree.fullTree().orderBy('id')).toEqual(rows);
});

test('a 2,000-deep chain rewrites at most 5 rows an insert, and keeps all its ancestors', async () => {
  const { tree, rows, rewritten } = await grow(1999, (all) => ({ parent: all.at(-1)! }));
  expect(rewritten).toBeGreaterThan(0);
  expect(rewritten / 1999).toBeLessThanOrEqual(5);
  expect(await tree.ancestors(rows[1999]).pluck('id')).toEqual(
    rows.slice(0, -1).map(({ id }) => id),
  );
});

testOnOneClient('2,000 inserts into the same gap rewrite at most 5 rows an insert', async () => {
  const { tree, rows, rewritten } = await grow(2002, (all) =>
    all.length < 3 ? { parent: all[0] } : { after: all[1] },
  );
  expect(rewritten).toBeGreaterThan(0);
  expect(rewritten / 2000).toBeLessThanOrEqual(5);
  expect(await tree.children(rows[0]).pluck('id')).toEqual(
    [rows[1], ...rows.slice(2).reverse()].map(({ id }) => id),
  );
});

test('1,000 moves between a wide and a narrow gap do not wear a branch out', async () => {
  const { tree, rows } = await grow(150, (all) => ({ parent: all.at(-1)! }));
  const { wide, top } = await plant(tree, 'wide(top(x(y) z))');
  const before = await shapeOf(tree);
  const outside = () => db.dump(tree).where('id', '<=', wide.id as number);
  const untouched = await outside();
  for (let turn = 0; turn < 1000; turn += 1) {
    await tree.move(top, { parent: turn % 2 ? wide : rows[150] });
  }
  expect(await shapeOf(tree)).toBe(before);
  expect(await outside()).toEqual(untouched);
});

test('only a full forest is refused, and it can still be rearranged', async () => {
  const { tree, rows } = await grow(48, (all) => ({ parent: all[all.length >> 1] }), {
    precision: 2,
    scale: 0,
  });
  const before = await db.dump(tree);
  await failsWith(tree.insert({ name: 'the 99th and 100th bound' }), 'LIMIT_EXCEEDED', 'precision');
  expect(await db.dump(tree)).toEqual(before);
  await tree.move(rows[2], { parent: null, index: 0 });
  await tree.move(rows[0], { parent: rows[5] });
  expect(await tree.validate()).toMatchObject({ valid: true });
  expect(await tree.countDescendants(rows[2])).toBe(48);
});

test.each<Options>([
  { precision: 65, scale: 0 },
  { precision: 30, scale: 30 },
  { precision: 37, scale: 18 },
  { maxBound: '0.001' },
  { bias: 1e6 },
  { bias: 1.01 },
])('%j holds a tree', async (options) => {
  const { tree, rows } = await grow(30, (all) => ({ parent: all.at(-1)! }), options);
  await tree.insertTree(parseShape('a(b c)'));
  await tree.move((await tree.findByPath('name', ['a']))!, { parent: rows[30] });
  await tree.move(rows[30], { parent: null, index: 0 });
  expect(await shapeOf(tree)).toMatch(/^n30\(a\(b c\)\) root\(n1\(/);
});

test('with a bias, a new node takes that part of the gap', async () => {
  const tree = await db.createTree({ bias: 100, precision: 6, scale: 0 });
  const { lft, rgt } = await tree.insert({ name: 'a' });
  expect(BigInt(rgt as string) - BigInt(lft as string)).toBe(10_000n);
});

import { seeded } from '../../scripts/random';
import { testOnOneClient, useDatabase } from '../support/database';
import { grow, type Place } from '../support/grow';
import { plant, shapeOf } from '../support/shapes';

const db = useDatabase();

const random = seeded(1);
testOnOneClient.each<[string, Place]>([
  ['appends', (rows) => ({ parent: rows[0] })],
  ['prepends', (rows) => ({ parent: rows[0], index: 'first' })],
  ['inserts under random parents', (rows) => ({ parent: rows[random(rows.length)] })],
])('3,000 %s rewrite no other row', async (_, place) => {
  const { tree, rows, rewritten } = await grow(db, 3000, place);
  expect(rewritten).toBe(0);
  expect(await tree.fullTree().orderBy('id')).toEqual(rows);
});

test('a 2,000-deep chain rewrites at most 5 rows an insert, and keeps all its ancestors', async () => {
  const { tree, rows, rewritten } = await grow(db, 1999, (all) => ({ parent: all.at(-1)! }));
  expect(rewritten).toBeGreaterThan(0);
  expect(rewritten / 1999).toBeLessThanOrEqual(5);
  expect(await tree.ancestors(rows[1999]).pluck('id')).toEqual(
    rows.slice(0, -1).map(({ id }) => id),
  );
});

testOnOneClient('2,000 inserts into the same gap rewrite at most 5 rows an insert', async () => {
  const { tree, rows, rewritten } = await grow(db, 2002, (all) =>
    all.length < 3 ? { parent: all[0] } : { after: all[1] },
  );
  expect(rewritten).toBeGreaterThan(0);
  expect(rewritten / 2000).toBeLessThanOrEqual(5);
  expect(await tree.children(rows[0]).pluck('id')).toEqual(
    [rows[1], ...rows.slice(2).reverse()].map(({ id }) => id),
  );
});

test('1,000 moves between a wide and a narrow gap do not wear a branch out', async () => {
  const { tree, rows } = await grow(db, 150, (all) => ({ parent: all.at(-1)! }));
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

import { family, useDatabase } from '../support/database';
import { plant } from '../support/shapes';

const db = useDatabase();

test('each operation sends a fixed number of statements', async () => {
  const tree = await db.createTree();
  const n = await plant(tree, 'a(b(c d) e) f');
  const isMariadb = await db.isMariadb();
  // BEGIN and COMMIT count. MySQL reads each row back; SQLite looks for a foreign key.
  const readBack = family === 'mysql' && !isMariadb ? 1 : 0;
  const budgets: [() => PromiseLike<unknown>, number][] = [
    [
      () => tree.insert({ name: 'x' }, { parent: n.b }),
      family === 'postgres' || isMariadb ? 1 : 5 + readBack,
    ],
    [() => tree.insert({ name: 'x' }, { after: n.c }), 5 + readBack],
    [() => tree.insert({ name: 'x' }, { parent: n.b, index: 1 }), 6 + readBack],
    [() => tree.move(n.b, { parent: n.f }), 7],
    [() => tree.move(n.b, { before: n.e }), 6],
    [() => tree.update(n.c, { name: 'C' }), 5 + readBack],
    [() => tree.remove(n.b), family === 'sqlite' ? 6 : 5],
    ...[
      tree.children,
      tree.ancestors,
      tree.descendants,
      tree.leaves,
      tree.parent,
      tree.nested,
      tree.countDescendants,
      tree.isLeaf,
    ].map((read): [() => PromiseLike<unknown>, number] => [() => read.call(tree, n.a), 1]),
  ];
  const counts: number[] = [];
  for (const [work] of budgets) counts.push((await db.record(work)).length);
  expect(counts).toEqual(budgets.map(([, budget]) => budget));
});

import type { Knex } from 'knex';
import {
  family,
  keyedByTenant,
  useDatabase,
  via,
  withTenant,
  type Repository,
} from '../support/database';
import { idByLetter, plant } from '../support/shapes';

const db = useDatabase();

test('each operation sends a fixed number of statements', async () => {
  const tree = await db.createTree();
  const n = await plant(tree, 'a(b(c d) e) f');
  // The first removal of a process looks for a cascading foreign key.
  await tree.remove(await tree.insert({}));
  // BEGIN and COMMIT count. MySQL reads a new row back. It and MariaDB find the sibling at an index
  // by a statement of its own. SQLite looks for a foreign key.
  const onMysql = family === 'mysql' ? 1 : 0;
  const insert = onMysql && !(await db.isMariadb()) ? 6 : 5;
  const budgets: [() => PromiseLike<unknown>, number][] = [
    [() => tree.insert({ name: 'x' }, { parent: n.b }), insert],
    [() => tree.insert({ name: 'x' }, { after: n.c }), insert],
    [() => tree.insert({ name: 'x' }, { parent: n.b, index: 1 }), insert + onMysql],
    [() => tree.move(n.b, { parent: n.f }), 7],
    [() => tree.move(n.b, { before: n.e }), 6],
    [() => tree.update(n.c, { name: 'C' }), 6],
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

test("Knex's events announce each statement by its kind, and answer each", async () => {
  const tree = await db.createTree();
  const { a, b } = await plant(tree, 'a b');
  const sent = new Map<string, string>();
  const answered: string[] = [];
  const knex = db.connect();
  knex.on('query', ({ __knexQueryUid, sql, method }) =>
    sent.set(__knexQueryUid, `${/^\w+/.exec(sql)} ${method}`),
  );
  knex.on('query-response', (_, { __knexQueryUid }) => answered.push(__knexQueryUid));
  const watched = via(knex, tree);
  await watched.insert({ name: 'c' }, { parent: a });
  await watched.move(a, { parent: b });
  await watched.update(a, { name: 'A' });
  await watched.remove(a);
  expect([...new Set(sent.values())].sort()).toEqual(
    [
      family === 'mysql' ? 'start raw' : 'begin raw',
      'commit raw',
      'delete del',
      'insert insert',
      'select select',
      ...(family === 'mysql' ? ['show select'] : []),
      'update update',
    ].sort(),
  );
  expect(answered.sort()).toEqual([...sent.keys()].sort());
});

test.each([
  ['unique', withTenant],
  ['repeating', keyedByTenant],
])('with %s ids, no statement on rows reads the catalog', async (_, columns) => {
  db.spansForests();
  const created = await db.createTree({ scope: 'tenant', deletedColumn: 'gone' }, columns);
  const { a, b } = await plant(created.scoped({ tenant: 1 }), 'a(b)', idByLetter);
  const { x } = await plant(created.scoped({ tenant: 2 }), 'x', idByLetter);
  const { table } = created.config;
  const calls: ((all: Repository, knex: Knex) => PromiseLike<unknown>)[] = [
    (all) => all.descendants(a),
    (all) => all.children([a, x]),
    (all) => all.ancestorsOfMany([b]),
    (all) => all.isAncestorOf(a, b),
    (all) => all.totals(db.knex(table), { by: { id: 'id', tenant: 'tenant' }, node: a }),
    (all) => all.scoped({ tenant: 2 }).find(a),
    (all) => all.scoped({ tenant: 2 }).canMove(x, { parent: a }),
    (all) => all.canMove(b, { before: x }, { allowScopeChange: true }),
    (all) => all.move(b, { before: a }).then(() => all.move(b, { parent: a })),
    (all) => all.insert({ id: 9 }, { parent: b }).then((row) => all.remove(row)),
    (all) => all.trash(b).then(() => all.restore(b, { parent: a })),
    (all, knex) => all.update(b, {}).then(() => knex.from(all.leaves(a).as('found'))),
  ];
  for (const call of calls) {
    // A new Knex instance knows nothing of the table.
    const knex = db.connect();
    const sent = await db.record(() => call(via(knex, created), knex), knex);
    const onRows = sent.filter(({ sql }) => new RegExp(`["\`]${table}["\`]`).test(sql));
    expect(onRows).not.toEqual([]);
    expect(onRows.filter(({ sql }) => /pg_|information_schema|pragma_/.test(sql))).toEqual([]);
    await knex.destroy();
  }
});

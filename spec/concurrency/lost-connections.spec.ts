import { NestedSetRepository } from 'knex-nested-set';
import { cutOffAt } from '../support/cut-off';
import { testOnServers, useDatabase, via, type Options } from '../support/database';
import { loseAnswerToCommit } from '../support/lossy-proxy';
import { databaseRefuses, parseShape, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

testOnServers.each<[string, Options]>([
  ['with hooks', { hooks: { afterAdd() {} } }],
  ['without hooks', {}],
])('an insert %s whose commit goes unanswered is not replayed', async (_, options) => {
  const tree = await db.createTree();
  await plant(tree, 'a');
  const proxy = await loseAnswerToCommit(db, tree);
  const knex = db.connect({ connection: proxy.connection, log: { warn() {} } });
  await databaseRefuses(via(knex, tree, options).insert({ name: 'once' }), /connection|socket/i);
  proxy.close();
  expect(await shapeOf(tree)).toBe('a once');
});

test.each<[string, (tree: NestedSetRepository) => Promise<unknown>, string]>([
  ['rebuild', (tree) => tree.rebuild({ orderBy: 'name' }), 'a(b c) d'],
  ['insertTree', (tree) => tree.insertTree(parseShape('x(y(z))')), 'd a(c b) x(y(z))'],
])('%s, cut off before any of its statements, leaves the old tree', async (_, write, expected) => {
  const tree = await db.createTree();
  await plant(tree, 'd a(c b)');
  const before = await db.dump(tree);
  let statement = 1;
  for (
    ;
    !(await cutOffAt(statement, db.settings(), (knex) =>
      write(new NestedSetRepository(knex, tree.config)),
    ));
    statement += 1
  ) {
    expect(await db.dump(tree)).toEqual(before);
  }
  expect(statement).toBeGreaterThan(5);
  expect(await shapeOf(tree)).toBe(expected);
});

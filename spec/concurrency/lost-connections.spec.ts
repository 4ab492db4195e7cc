import { NestedSetRepository } from 'knex-nested-set';
import { cutOffAt } from '../support/cut-off';
import { family, testOnServers, useDatabase, via, type Options } from '../support/database';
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

testOnServers(
  'a statement that the server kills for its time leaves no lock and no open transaction',
  async () => {
    const tree = await db.createTree();
    const { a } = await plant(tree, 'a');
    const knex = db.connect({ pool: { min: 1, max: 1 } });
    // MySQL limits the time of reads alone, so there the statement fails in another way.
    const [limit, slow] =
      family === 'postgres'
        ? ['set statement_timeout = 300', 'pg_sleep(5)::text']
        : (await db.isMariadb())
          ? ['set max_statement_time = 0.3', '(select sum(seq % 7) from seq_1_to_10000000000)']
          : ['select 1', '(select 1 union select 2)'];
    await knex.raw(limit);
    await databaseRefuses(
      via(knex, tree).insert({ name: knex.raw(slow) }, { parent: a }),
      /time|more than 1 row/i,
    );
    await via(await db.impatient(), tree).insert({ name: 'b' });
    await knex(tree.config.table).where({ id: a.id }).update({ name: 'A' });
    expect(await shapeOf(tree)).toBe('A b');
  },
);

import { addHierarchy, NestedSetRepository } from 'knex-nested-set';
import { family, idAndName, testIf, useDatabase, withTenant } from '../support/database';
import { failsWith, shapeOf } from '../support/shapes';

const db = useDatabase();

// The other databases keep every writer out until the migration has committed.
const testOnMysql = testIf(family === 'mysql');

/** A Knex instance that has another connection do something before each of its own statements. */
function interleaving(meanwhile: (sql: string) => Promise<unknown>) {
  const knex = db.connect();
  const pool = knex.client.pool;
  pool.on('createSuccess', (_, connection) => {
    const query = connection.query.bind(connection);
    connection.query = (options, ...rest) =>
      void meanwhile(options.sql ?? options).then(() => void query(options, ...rest));
  });
  return knex;
}

testOnMysql.each(['read committed', 'repeatable read'])(
  'addHierarchy finishes while rows arrive, under %s, and catchUp places them',
  async (isolation) => {
    const table = await db.createTable((columns) => {
      withTenant(columns);
      columns.integer('parent_id').unsigned();
      columns.integer('depth');
    });
    await db.knex(table).insert([
      { id: 1, name: 'b', tenant: 1, depth: 0 },
      { id: 2, name: 'c', tenant: 1, parent_id: 1, depth: 1 },
    ]);
    let late = 0;
    let isRewriting = false;
    const knex = interleaving(async (sql) => {
      // While the rows are being rewritten, an insert may have to wait for the commit.
      isRewriting = sql.startsWith('update') || (isRewriting && sql !== 'commit');
      if (isRewriting || sql === 'commit') return;
      const isRoot = (late += 1) % 2 === 0;
      await db
        .knex(table)
        .insert({ name: 'a', tenant: isRoot ? late : 1, parent_id: isRoot ? null : 2 });
    });
    await knex.raw(`set session transaction isolation level ${isolation}`);
    await addHierarchy(knex, { table, scope: 'tenant' }, { orderBy: 'name' });

    const tree = new NestedSetRepository(db.knex, { table, scope: 'tenant' });
    expect((await tree.catchUp()).placed).toBeGreaterThan(0);
    expect(await shapeOf(tree.scoped({ tenant: 1 }))).toMatch(/^b\(c\(a( a)+\)\)$/);
    expect((await tree.validate()).valid).toBe(true);
    expect(await db.dump(tree)).toHaveLength(late + 2);
  },
);

testOnMysql('a row that is deleted meanwhile is named as a possible cause', async () => {
  const table = await db.createTable();
  await db.knex(table).insert([{ name: 'a' }, { name: 'b' }]);
  const knex = interleaving(async (sql) => {
    if (sql.startsWith('alter table')) await db.knex(table).where({ name: 'a' }).del();
  });
  await failsWith(addHierarchy(knex, { table }), 'CORRUPT_TREE', /another writer/);
});

testOnMysql('a parent id that changes meanwhile is kept, and catchUp follows it', async () => {
  const table = await db.createTable((columns) => {
    idAndName(columns);
    columns.integer('parent_id');
  });
  const parents = { a: 0, b: 1, c: 1, d: 0, e: 0 };
  await db
    .knex(table)
    .insert(Object.entries(parents).map(([name, parent_id]) => ({ name, parent_id })));
  const knex = interleaving(async (sql) => {
    if (!sql.startsWith('alter table')) return;
    for (const [name, parent_id] of Object.entries({ b: 5, c: null, d: 1 })) {
      await db.knex(table).where({ name }).update({ parent_id });
    }
  });
  await addHierarchy(knex, { table }, { rootValue: 0 });

  const tree = new NestedSetRepository(db.knex, { table });
  expect(await tree.catchUp()).toEqual({ placed: 0, moved: 3 });
  expect(await shapeOf(tree)).toBe('a(d) e(b) c');
});

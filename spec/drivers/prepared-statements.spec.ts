import { setTimeout as sleep } from 'node:timers/promises';
import { family, testIf, useDatabase, via, type Repository } from '../support/database';
import { shapeOf } from '../support/shapes';

// PostgreSQL keeps a prepared statement and its plan for as long as the connection lasts.

const db = useDatabase();
const OFTEN = 210;
const MANY = 5000;

/** Often enough for a statement to be worth preparing. */
async function insertOften(tree: Repository, parent: number | null = null) {
  for (let done = 0; done < OFTEN; done += 1) await tree.insert({ name: 'x' }, { parent });
}

const fill = (tree: Repository) =>
  tree.insertTree(Array.from({ length: MANY }, () => ({ name: 'x' })));

testIf(family === 'postgres')(
  'inserts go on after a new column and after a reset session',
  async () => {
    const knex = db.connect({ pool: { min: 1, max: 1 } });
    const tree = via(knex, await db.createTree());
    await fill(tree);
    await insertOften(tree);
    await knex.schema.alterTable(tree.config.table, (table) => table.integer('extra').defaultTo(7));
    expect(await tree.insert({ name: 'x' })).toMatchObject({ extra: 7 });
    await insertOften(tree);
    await knex.raw('discard all');
    await tree.insert({ name: 'x' });
    expect((await shapeOf(tree)).split(' ')).toHaveLength(MANY + 2 * OFTEN + 2);
  },
);

testIf(family === 'postgres')(
  'inserts that began on a small table do not scan it once it has grown',
  async () => {
    const knex = db.connect({ pool: { min: 1, max: 1 } });
    const tree = via(knex, await db.createTree());
    const { table } = tree.config;
    await knex.raw('alter table ?? set (autovacuum_enabled = off)', [table]);
    const parent = (await tree.insert({ name: 'x' })).id as number;
    await knex.raw('analyze ??', [table]);
    await insertOften(tree, parent);
    await fill(tree);
    await insertOften(tree, parent);

    // A session reports all its counters when it ends.
    await knex.destroy();
    const counters = () => db.knex('pg_stat_user_tables').where({ relname: table }).first();
    while (Number((await counters()).n_tup_ins) < 1 + MANY + 2 * OFTEN) await sleep(10);
    expect(Number((await counters()).seq_tup_read)).toBeLessThan((MANY * OFTEN) / 4);
  },
);

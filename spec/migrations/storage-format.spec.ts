import { NestedSetRepository } from 'knex-nested-set';
import { family, idAndName, useDatabase, via, withTenant } from '../support/database';
import { failsWith, shapeOf } from '../support/shapes';

const db = useDatabase();

/** A table as format 1 stores it, made without the library. Never change this: add a format instead. */
async function formatOne(format = 1) {
  const table = await db.createTable((t) => {
    idAndName(t);
    t.integer('parent_id').unsigned();
    for (const column of ['lft', 'rgt']) {
      t.specificType(column, family === 'sqlite' ? 'text' : 'decimal(65,30)');
    }
    t.integer('depth').notNullable().defaultTo(0);
  });
  await db.knex.schema.alterTable(table, (t) => {
    t.index(['lft'], `${table}_lft_by_left`);
    t.index(['rgt'], `${table}_lft_by_right`);
    t.index(['parent_id', 'lft'], `${table}_lft_by_parent`);
  });
  const layout = `format ${format}, decimal 65 30, below 1${'0'.repeat(30)}, scopes 0, linked`;
  await db.knex.raw(
    `create table ?? (ns_nulls varchar(32) not null primary key, ns_version bigint not null default 1,
      ns_layout varchar(160) not null check (ns_layout = '${layout}'), ns_notes text)`,
    [`${table}_lft_lock`],
  );
  await db.knex(`${table}_lft_lock`).insert({ ns_nulls: 's', ns_version: 2, ns_layout: layout });
  const bound = (whole: number) => `${String(whole).padStart(35, '0')}.${'0'.repeat(30)}`;
  await db.knex(table).insert({ name: 'a', lft: bound(100), rgt: bound(900) });
  await db
    .knex(table)
    .insert({ name: 'b', lft: bound(200), rgt: bound(300), parent_id: 1, depth: 1 });
  return new NestedSetRepository(db.knex, { table });
}

test('a table in storage format 1 opens and takes writes', async () => {
  const tree = await formatOne();
  await tree.move(2, { parent: await tree.insert({ name: 'c' }, { parent: 1 }) });
  expect(await shapeOf(tree)).toBe('a(c(b))');
});

test('a table in a later format is not written to', async () => {
  await failsWith((await formatOne(2)).insert({ name: 'c' }), 'NOT_MIGRATED');
});

test("a write waits for, and raises, the version in its forest's lock row", async () => {
  const all = await db.createTree({ scope: 'tenant' }, withTenant);
  const lock = `${all.config.table}_lft_lock`;
  const tree = via(await db.impatient(), all, { retry: false });
  for (const [tenant, key] of [
    [7, { ns_nulls: 's0', tenant: 7 }],
    [null, { ns_nulls: 's1', tenant: 0 }],
  ] as const) {
    await tree.insert({ name: 'a', tenant });
    await db.knex.transaction(async (trx) => {
      expect(await trx(lock).where(key).update({ ns_version: 40 })).toBe(1);
      await failsWith(tree.insert({ name: 'blocked', tenant }), 'CONFLICT');
    });
    await tree.moveLeft(await tree.insert({ name: 'b', tenant }));
    expect((await db.knex(lock).where(key).pluck('ns_version')).map(Number)).toEqual([42]);
  }
});

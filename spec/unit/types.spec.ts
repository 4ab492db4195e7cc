import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from '../support/compile';
import { ROOT } from '../support/root';

test("results carry the user's row type, and mistakes fail to compile", () => {
  const path = 'spec/support/typed-usage.ts';
  expect(compile({ [path]: readFileSync(join(ROOT, path), 'utf8') })).toEqual([]);
});

test("the adapters and embed take the ORMs' objects without a cast", () => {
  const program = `import { sql as drizzleSql } from 'drizzle-orm';
    import type { MySql2Database } from 'drizzle-orm/mysql2';
    import type { NodePgDatabase } from 'drizzle-orm/node-postgres';
    import { embed, fromDrizzle, fromKysely, type NestedSetRepository } from 'knex-nested-set';
    import { sql, type Kysely } from 'kysely';
    declare const tree: NestedSetRepository<{ id: number; name: string }>;
    declare const [kysely, pg, mysql]: [Kysely<{ products: { category: number } }>, NodePgDatabase, MySql2Database];

    await pg.execute(drizzleSql\`select * from \${embed(drizzleSql, tree.fullTree())} as list\`);
    kysely.selectFrom('products').where('category', 'in', embed(sql, tree.fullTree(1).select('id')));
    await kysely.transaction().execute((trx) => tree.transacting(fromKysely(trx, sql)).remove(1));
    tree.transacting(fromKysely(await kysely.startTransaction().execute(), sql));
    await pg.transaction((tx) => tree.transacting(fromDrizzle(tx, drizzleSql)).remove(1));
    await mysql.transaction((tx) => tree.transacting(fromDrizzle(tx, drizzleSql)).remove(1));
    // @ts-expect-error: it needs an adapter.
    await kysely.transaction().execute((trx) => tree.transacting(trx).remove(1));
    // @ts-expect-error: it needs an adapter.
    await pg.transaction((tx) => tree.transacting(tx).remove(1));
    // @ts-expect-error: these are rows.
    embed(sql, await tree.fullTree());`;
  expect(compile({ 'orms.mts': program })).toEqual([]);
});

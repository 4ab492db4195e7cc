// Categories in a tree, and products through Drizzle. Run it with `npm run example:drizzle`.
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, serial, text } from 'drizzle-orm/pg-core';
import { knex as connect, type Knex } from 'knex';
import { addHierarchy, embed, fromDrizzle, NestedSetRepository } from 'knex-nested-set';
import { Pool } from 'pg';
import { startDatabase } from '../scripts/servers';

interface Category {
  id: number;
  name: string;
}

const products = pgTable('products', {
  id: serial().primaryKey(),
  name: text().notNull(),
  price: integer().notNull(),
  categoryId: integer('category_id').notNull(),
});

async function createTables(knex: Knex): Promise<void> {
  await knex.schema.createTable('categories', (table) => {
    table.increments('id');
    table.text('name').notNullable();
  });
  await addHierarchy(knex, { table: 'categories' });
  await knex.schema.createTable('products', (table) => {
    table.increments('id');
    table.text('name').notNullable();
    table.integer('price').notNullable().index();
    table.integer('category_id').notNullable().references('categories.id').index();
  });
}

async function shop(pool: Pool): Promise<void> {
  // One pool serves both.
  const db = drizzle(pool);
  const knex = connect({ client: 'pg', connectionPool: pool });
  await createTables(knex);
  const tree = new NestedSetRepository<Category>(knex, { table: 'categories' });

  // A product and its new categories are stored together, or not at all.
  const addProduct = (path: string[], name: string, price: number): Promise<void> =>
    db.transaction(async (tx) => {
      const category = await tree
        .transacting(fromDrizzle(tx, sql))
        .findOrCreateByPath('name', path);
      await tx.insert(products).values({ name, price, categoryId: category.id });
    });
  await addProduct(['Drinks', 'Tea', 'Green'], 'Sencha', 900);
  await addProduct(['Drinks', 'Coffee'], 'Espresso', 700);
  await addProduct(['Food'], 'Bread', 200);
  await addProduct(['Toys'], 'Priceless', NaN).catch(() => console.log('Toys were rolled back.'));
  console.log(await tree.toText());

  // One statement, however large the branch is.
  const drinks = await tree.findByPathOrFail('name', ['Drinks']);
  const below = embed(sql, tree.fullTree(drinks).select('id'));
  const page = await db
    .select()
    .from(products)
    .where(sql`${products.categoryId} in ${below}`)
    .orderBy(products.price)
    .limit(50);
  console.log('Drinks by price:', page.map(({ name }) => name).join(', '));
}

/** Works in a schema of its own, on the PostgreSQL of DATABASE_URL or on a throwaway one. */
async function main(): Promise<void> {
  const given = process.env.DATABASE_URL;
  const server = given ? undefined : await startDatabase('postgres', {});
  const schema = `example_${process.pid}`;
  const pool = new Pool({
    connectionString: given ?? server?.url,
    options: `-c search_path=${schema}`,
  });
  try {
    await pool.query(`create schema ${schema}`);
    await shop(pool).finally(() => pool.query(`drop schema ${schema} cascade`));
  } finally {
    await pool.end();
    await server?.stop();
  }
}

main().catch((error: unknown) => {
  console.error(error);
  process.exitCode = 1;
});

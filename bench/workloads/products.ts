import { deepStrictEqual } from 'node:assert';
import type { Knex } from 'knex';
import { addHierarchy, NestedSetRepository, type AnyRow } from '../../lib';
import { seeded } from '../../scripts/random';
import { OURS } from '../contenders/ours';
import { familyOf, fill, settle, type Database } from '../database';
import type { Figure } from '../results';
import { interleave } from '../timing';

export const PRODUCTS = 'A page of products under a category';
export const LITERAL = 'Literal bounds';
export const BRANCH_SIZES = [70, 5000, 70_000];

const OTHER_NODES = 224_930;
const PRODUCT_COUNT = 600_000;

/** One tree in which each node has eight children, as far as there are nodes. */
function eightfold(size: number, at: number = 0): AnyRow {
  const below = Array.from({ length: 8 }, (_, child) => 8 * at + child + 1);
  return { children: below.filter((each) => each < size).map((each) => eightfold(size, each)) };
}

/** The 50 cheapest products in a branch, by each way to name that branch. */
export async function productsWorkload(database: Database): Promise<Figure[]> {
  const { knex } = database;
  await knex.schema.createTable('categories', (table) => table.increments('id'));
  await addHierarchy(knex, { table: 'categories' });
  const tree = new NestedSetRepository(knex, { table: 'categories' });
  const nodes = await tree.insertTree(
    [...BRANCH_SIZES, OTHER_NODES].map((size) => eightfold(size)),
  );
  await knex.schema.createTable('products', (table) => {
    table.increments('id');
    table.integer('category_id').unsigned().notNullable().index();
    table.integer('price').notNullable().index();
  });
  const ids: unknown[] = await knex('categories').orderBy('id').pluck('id');
  const random = seeded(1);
  // No two have the same price, so that a page has only one right answer.
  const products = Array.from({ length: PRODUCT_COUNT }, (_, at) => ({
    category_id: ids[random(nodes)],
    price: (at * 7919) % PRODUCT_COUNT,
  }));
  await fill(database, 'products', products);
  await settle(database, 'categories');
  await settle(database, 'products');

  const bound = (text: unknown): Knex.Raw =>
    knex.raw(familyOf(database) === 'mysql' ? 'cast(? as decimal(65, 30))' : '?', [String(text)]);
  const roots = await tree.roots();
  const figures: Figure[] = [];
  for (const [at, size] of BRANCH_SIZES.entries()) {
    const row = roots[at];
    const id = Number(row.id);
    const ways: Record<string, () => Knex.QueryBuilder> = {
      [OURS]: () => tree.fullTree(row).select('id'),
      'Given a stale row': () => tree.fullTree({ ...roots[(at + 1) % 3], id }).select('id'),
      'Given an id': () => tree.fullTree(id).select('id'),
      [LITERAL]: () =>
        knex('categories')
          .select('id')
          .where('lft', '>=', bound(row.lft))
          .where('lft', '<', bound(row.rgt)),
      'Recursive query': () =>
        knex
          .withRecursive('below', ['id'], (first) =>
            first
              .select('id')
              .from('categories')
              .where({ id })
              .unionAll((next) =>
                next
                  .select('child.id')
                  .from('categories as child')
                  .join('below', 'below.id', 'child.parent_id'),
              ),
          )
          .select('id')
          .from('below'),
    };
    const pages = Object.values(ways).map(
      (below) => (): Knex.QueryBuilder =>
        knex('products').whereIn('category_id', below()).orderBy('price').limit(50),
    );
    const expected: unknown[] = await pages[0]();
    deepStrictEqual(expected.length, 50);
    for (const page of pages) deepStrictEqual(await page(), expected);
    const timings = await interleave(pages, { rounds: 5, calls: 100, budgetMs: 300 });
    const measure = `${size.toLocaleString('en')} nodes`;
    Object.keys(ways).forEach((contender, way) =>
      figures.push({ workload: PRODUCTS, measure, contender, value: timings[way].median }),
    );
  }
  return figures;
}

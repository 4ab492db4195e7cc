import { equal, ok } from 'node:assert';
import { knex as connect, type Knex } from 'knex';
import { addHierarchy, flatten, NestedSetRepository, wholeForest } from '../../lib';
import { settingsFor } from '../../scripts/connection';
import { seeded } from '../../scripts/random';
import { summarize, time } from '../timing';
import { createProducts } from './fetching';

interface Category {
  id: number;
  name: string;
}

const ROUNDS = 5;

/** Reports the median of some rounds. `prepare` is not timed, and gives the work that is. */
async function measure(
  name: string,
  prepare: () => Promise<() => PromiseLike<unknown>> | (() => PromiseLike<unknown>),
): Promise<void> {
  const times: number[] = [];
  for (let round = 0; round < ROUNDS; round += 1) times.push(await time(await prepare()));
  process.send?.([name, summarize(times).median]);
}

async function main(url: string, table: string, size: number): Promise<void> {
  const knex = connect(settingsFor(url));
  await addHierarchy(knex, { table });
  const tree = new NestedSetRepository<Category>(knex, { table });
  const products = await createProducts(knex, table);
  const random = seeded(size);

  const totals = await tree.totals(tree.fullTree(), { by: 'id' });
  const small = [...totals].filter(([, { total }]) => total >= 5 && total <= 15).map(([id]) => id);
  const tops = Array.from({ length: 100 }, () => small.splice(random(small.length), 1)[0]);
  await measure(
    'descendants of 100 branches',
    () => (): PromiseLike<unknown> => tree.descendants(tops),
  );
  await measure('totals', () => async (): Promise<void> => {
    equal((await tree.totals(knex(products), { by: 'category_id', sum: 'price' })).size, size);
  });
  // Below the top levels only, so that about the same share of each tree is left.
  const prune = (query: Knex.QueryBuilder): unknown =>
    query.where('depth', '>', 6).whereRaw('id % 20 = 0');
  await measure('pruned fullTree', () => async (): Promise<void> => {
    const { length } = await tree.fullTree(wholeForest, { prune });
    ok(length > 0.8 * size && length < 0.95 * size);
  });

  const syncAfter = async (edits: number): Promise<() => Promise<void>> => {
    const list = await tree.nested(wholeForest, { select: ['id', 'name'] });
    const parents = [...list];
    for (const { children } of parents) {
      parents.push(...children.filter((child) => child.children.length > 0));
    }
    const pick = (): (typeof list)[0] => parents[random(parents.length)];
    for (let edit = 0; edit < edits; edit += 1) {
      const from = parents.splice(parents.length - 1 - random(parents.length / 4), 1)[0];
      const leaf = from.children.findIndex(({ children }) => children.length === 0);
      pick().children.unshift(...from.children.splice(leaf, leaf < 0 ? 0 : 1));
      pick().name += '!';
    }
    equal(flatten(list).length, size);
    return async () => equal((await tree.sync(list)).updated > 0, edits > 0);
  };
  await measure('sync, unchanged', () => syncAfter(0));
  await measure('sync, 1 in 200 dragged and 1 in 200 renamed', () => syncAfter(size / 200));

  // Each round copies the same rows. The copy before it is removed, to keep the table's size.
  await measure('copy', async () => {
    await tree.remove(await tree.roots().whereNot('id', 1));
    return async (): Promise<void> => equal((await tree.copy(1, { parent: null })).ids.size, size);
  });
  ok((await tree.validate()).valid);
  await knex.schema.dropTable(products);
  await knex.destroy();
}

void main(process.argv[2], process.argv[3], Number(process.argv[4]));

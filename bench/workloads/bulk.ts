import { removeHierarchy } from '../../lib';
import { createTree, OURS } from '../contenders/ours';
import { layered, toNestedValues } from '../data';
import type { Database } from '../database';
import type { Figure } from '../results';
import { summarize, time } from '../timing';

const SIZE = 100_000;
const REPEATS = 3;

/** Each load goes into a new, empty tree table with all its indexes. */
export async function bulkWorkload(database: Database): Promise<Figure[]> {
  const { knex } = database;
  const data = layered(SIZE);
  const [given, generated] = [toNestedValues(data, true), toNestedValues(data, false)];
  const times = new Map<string, number[]>();
  let finished: object[] = [];

  for (let repeat = 0; repeat < REPEATS; repeat += 1) {
    for (const measure of ['insertTree', 'knex.batchInsert', 'insertTree, generated ids']) {
      const tree = await createTree(database, { table: 'bulk' });
      const ms = await time(() =>
        measure === 'knex.batchInsert'
          ? knex.batchInsert('bulk', finished, database.name === 'sqlite' ? 500 : 1000)
          : tree.insertTree(measure === 'insertTree' ? given : generated),
      );
      times.set(measure, [...(times.get(measure) ?? []), ms]);
      if (finished.length === 0) finished = await tree.fullTree();
      await knex('bulk').truncate();
      await removeHierarchy(knex, tree.config);
      await knex.schema.dropTable('bulk');
    }
  }
  return [...times].map(([measure, all]) => ({
    workload: 'Bulk load',
    measure,
    contender: OURS,
    value: summarize(all).median,
  }));
}

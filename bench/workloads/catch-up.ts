import { deepEqual, ok } from 'node:assert';
import { addHierarchy, NestedSetRepository } from '../../lib';
import { seeded } from '../../scripts/random';
import { adjacency } from '../contenders/adjacency';
import { OURS } from '../contenders/ours';
import { layered } from '../data';
import type { Database } from '../database';
import type { Figure } from '../results';
import { interleave, summarize, time } from '../timing';

export const CATCHING_UP = 'Catching up';

const ROWS = 100_000;
const ROUNDS = 3;

/**
 * `catchUp([])` with nothing to do beside a `find`, and with many new rows beside a `rebuild` of as
 * many. `catchUp()` in a sound forest beside `validate`.
 */
export async function catchUpWorkload(database: Database, idleSize: number): Promise<Figure[]> {
  const { knex } = database;
  const table = 'catching_up';
  const tree = new NestedSetRepository(knex, { table });
  const create = async (size: number): Promise<void> => {
    await knex.schema.dropTableIfExists(table).dropTableIfExists(`${table}_lft_lock`);
    await (await adjacency(database, table)).load(layered(size));
    await addHierarchy(knex, { table });
  };
  const placeAll = (): Promise<number> =>
    time(async () => deepEqual(await tree.catchUp([]), { placed: ROWS, moved: 0 }));

  await create(idleSize);
  const random = seeded(1);
  const [idle, find] = await interleave(
    [
      (): Promise<unknown> => tree.catchUp([]),
      (): Promise<unknown> => tree.find(1 + random(idleSize)),
    ],
    { rounds: 5, calls: 200, budgetMs: Infinity },
  );

  const times: Record<string, number[]> = {
    rebuild: [],
    'one new tree': [],
    'new leaves under random nodes': [],
    'a whole sound forest': [],
    validate: [],
  };
  for (let round = 0; round < ROUNDS; round += 1) {
    // The first two start from the same rows without bounds, and take turns in coming first.
    for (const isRebuild of [round % 2 === 0, round % 2 === 1]) {
      await create(ROWS);
      await knex(table).update({ lft: null, rgt: null });
      if (isRebuild) times.rebuild.push(await time(() => tree.rebuild()));
      else times['one new tree'].push(await placeAll());
    }
    await create(ROWS);
    times['a whole sound forest'].push(await time(() => tree.catchUp()));
    times.validate.push(await time(() => tree.validate()));
    const leaves = Array.from({ length: ROWS }, (_, at) => ({
      id: ROWS + 1 + at,
      name: 'new',
      parent_id: 1 + random(ROWS),
    }));
    await knex.batchInsert(table, leaves, 500);
    times['new leaves under random nodes'].push(await placeAll());
  }
  ok((await tree.validate()).valid);
  await knex.schema.dropTable(table);

  const medians = Object.entries(times).map(([name, each]): [string, number] => [
    name,
    summarize(each).median,
  ]);
  return [['nothing to do', idle.median] as const, ['find', find.median] as const, ...medians].map(
    ([measure, value]) => ({ workload: CATCHING_UP, measure, contender: OURS, value }),
  );
}

import { strictEqual } from 'node:assert';
import { closeAll, createContenders } from '../contenders';
import type { Contender } from '../contenders/contender';
import { tenfold } from '../data';
import type { Database } from '../database';
import type { Figure } from '../results';
import { interleave } from '../timing';

const MENU_ROWS = 110;

/** The top two levels of a large tree, and of one that has no more. */
export async function menuWorkload(database: Database): Promise<Figure[]> {
  const entries: { size: number; contender: Contender }[] = [];
  for (const size of [MENU_ROWS, 100_000]) {
    const contenders = await createContenders(database, `menu${size}`, true);
    for (const contender of contenders.filter((each) => 'menu' in each)) {
      await contender.load(tenfold(size));
      entries.push({ size, contender });
    }
    await closeAll(contenders);
  }
  const timings = await interleave(
    entries.map(
      ({ contender }) =>
        async (): Promise<void> =>
          strictEqual((await contender.menu?.())?.length, MENU_ROWS),
    ),
    { rounds: 5, calls: 200, budgetMs: 150 },
  );
  return entries.map(({ size, contender }, at) => ({
    workload: 'Menu',
    measure: `of ${size.toLocaleString('en')} nodes`,
    contender: contender.name,
    value: timings[at].median,
    p99: timings[at].p99,
  }));
}

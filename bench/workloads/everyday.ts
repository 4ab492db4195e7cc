import { OURS } from '../contenders/ours';
import type { Database } from '../database';
import type { Figure } from '../results';
import { inSmallHeap } from './small-heap';

/** The reads and writes that cover a whole tree in one call. */
export async function everydayWorkload(database: Database, size: number): Promise<Figure[]> {
  return (await inSmallHeap(database, 'everyday', size)).map(([step, ms]) => ({
    workload: 'Whole trees',
    measure: `${step}, ${size.toLocaleString('en')} nodes`,
    contender: OURS,
    value: ms,
  }));
}

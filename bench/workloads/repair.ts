import { OURS } from '../contenders/ours';
import type { Database } from '../database';
import type { Figure } from '../results';
import { inSmallHeap } from './small-heap';

/** Adopts, validates and rebuilds an adjacency list. */
export async function repairWorkload(database: Database, size: number): Promise<Figure[]> {
  return (await inSmallHeap(database, 'repair', size)).map(([step, ms]) => ({
    workload: 'Repair',
    measure: `${step} ${size.toLocaleString('en')} rows, seconds`,
    contender: OURS,
    value: ms / 1000,
  }));
}

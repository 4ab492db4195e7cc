import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { adjacency } from '../contenders/adjacency';
import { OURS } from '../contenders/ours';
import { layered } from '../data';
import type { Database } from '../database';
import type { Figure } from '../results';

/** Adopts, validates and rebuilds an adjacency list, in a process whose heap is capped at 512 MB. */
export async function repairWorkload(database: Database, size: number): Promise<Figure[]> {
  const table = `repair${size}`;
  await (await adjacency(database, table)).load(layered(size));
  const execArgv = ['--max-old-space-size=512', '--require', 'ts-node/register'];
  const child = fork(join(__dirname, 'repair-process.ts'), [database.url, table], { execArgv });
  const figures: Figure[] = [];
  child.on('message', ([step, ms]: [string, number]) => {
    figures.push({
      workload: 'Repair',
      measure: `${step} ${size.toLocaleString('en')} rows, seconds`,
      contender: OURS,
      value: ms / 1000,
    });
  });
  const [code] = (await once(child, 'close')) as [number | null];
  if (code !== 0) throw new Error(`Repairing ${size} rows failed within a 512 MB heap.`);
  await database.knex.schema.dropTable(table);
  return figures;
}

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Knex } from 'knex';
import { execute, type Sql } from '../sql';
import type { ProgressCounter } from './progress';

export interface Batch {
  statement: Sql;
  rows: number;
}

/** Runs statements in order, building each while the database works on the one before. */
export async function runBatches(
  knex: Knex,
  batches: Iterable<Batch>,
  onBatch?: ProgressCounter,
): Promise<void> {
  let running = Promise.resolve();
  try {
    for (const { statement, rows } of batches) {
      await running;
      running = execute(knex, statement).then(() => onBatch?.(rows));
      // Knex sends a statement only some ticks after it is given one.
      await Promise.race([running, nextTurn()]);
    }
  } finally {
    await running;
  }
}

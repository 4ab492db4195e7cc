import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Knex } from 'knex';
import { execute, type Sql } from '../sql';
import type { ProgressCounter } from './progress';

export interface Batch {
  statement: Sql;
  rows: number;
  /** Gets the number of rows that the database has counted, and throws if the batch has failed. */
  confirm?: (written: number) => Promise<void>;
}

/** Runs statements in order, building each while the database works on the one before. */
export async function runBatches(
  knex: Knex,
  batches: Iterable<Batch>,
  onBatch?: ProgressCounter,
): Promise<void> {
  let running = Promise.resolve();
  try {
    for (const { statement, rows, confirm } of batches) {
      await running;
      running = execute(knex, statement)
        .then(confirm)
        .then(() => onBatch?.(rows));
      // Knex sends a statement only some ticks after it is given one.
      await Promise.race([running, nextTurn()]);
    }
  } finally {
    await running;
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { knex as connect } from 'knex';
import type { Entry } from './checker';
import { GivenUp, job, NestedSetError, note, random } from './job';
import { burstOfInserts, operate, type Operation } from './operations';

const MOST_FAILURES_IN_A_ROW = 600;

const quiet = (): void => undefined;
const pools = job.connections.map((settings) =>
  connect({
    ...settings,
    pool: { min: 0, max: String(settings.client).includes('sqlite') ? 1 : job.loops },
    log: { warn: quiet },
  }),
);
function outcomeOf(error: unknown, entry: Entry): Entry['outcome'] {
  if (error instanceof GivenUp) return 'refused';
  if (!(error instanceof NestedSetError)) return 'failed';
  if (['NODE_NOT_FOUND', 'INVALID_MOVE', 'SCOPE_MISMATCH'].includes(error.code)) return 'refused';
  if (error.code === 'LIMIT_EXCEEDED' && error.message.includes('depthLimit')) return 'refused';
  // Another writer's row is waiting for its `catchUp`.
  if (
    error.message.includes(`"${job.openTable.table}"`) &&
    error.message.includes('no bounds yet')
  ) {
    return 'refused';
  }
  // Any write but `catchUp` itself may be told to wait for that.
  if (entry.isPaired && entry.kind !== 'catchUp' && error.message.includes('catchUp()')) {
    return 'refused';
  }
  return error.code === 'CONFLICT' ? 'conflict' : 'failed';
}

const counts = { started: 0, left: job.operations, failures: 0, pool: 0 };

async function perform(operation: Operation): Promise<void> {
  if (counts.left === 0) return;
  counts.left -= 1;
  const entry: Entry = { operation: `${String(counts.started++).padStart(6, '0')}-${job.name}` };
  const { pool } = counts;
  const started = performance.now();
  try {
    await operation(pools[pool % pools.length], entry);
    entry.outcome = 'done';
  } catch (error) {
    entry.outcome = outcomeOf(error, entry);
    entry.message = String(error).slice(-300);
    if (entry.outcome === 'failed' && error instanceof NestedSetError) {
      entry.faults = [error.message];
    }
  }
  note({ ...entry, ms: performance.now() - started });

  if (entry.outcome === 'failed' && !entry.faults) {
    if ((counts.failures += 1) > MOST_FAILURES_IN_A_ROW * job.loops) throw new Error(entry.message);
    counts.left += 1;
    counts.pool = Math.max(counts.pool, pool + 1);
    await sleep(100);
  } else {
    counts.failures = 0;
    process.send?.('progress');
  }
}

async function loop(): Promise<void> {
  while (counts.left > 0) {
    await Promise.all((random(25) === 0 ? burstOfInserts() : [operate]).map(perform));
  }
}

async function main(): Promise<void> {
  await Promise.all(Array.from({ length: job.loops }, loop));
  await Promise.all(pools.map((each) => each.destroy()));
}

process.once('disconnect', () => process.exit());
void main().then(() => process.disconnect());

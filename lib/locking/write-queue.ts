import type { Knex } from 'knex';
import { NestedSetError } from '../errors';
import { scopeKey, type ScopeValues } from '../input/scope';
import type { TreeContext } from '../queries/context';

/** For each queue that has a write under way, the writes that wait behind it, in order. */
type Queues = Map<unknown, Set<() => void>>;

const queuesOfFiles: Queues = new Map();
const queuesOfKnex = new WeakMap<object, Queues>();

/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * Runs a write after this process's earlier ones to the same forests. It holds no connection while
 * it waits, so a busy forest takes one of the pool's and not all. The database's lock is still what
 * keeps the tree safe. `forests` must be in locking order.
 */
export async function inWriteQueue<Result>(
  context: TreeContext,
  forests: readonly ScopeValues[],
  startedAt: number,
  write: () => Promise<Result>,
): Promise<Result> {
  const { queues, names } = queuesFor(context, forests);
  const deadline = startedAt + context.config.retry.timeoutMs;
  const entered: unknown[] = [];
  try {
    for (const name of names) {
      if (!(await enter(queues, name, deadline))) throw timedOut(context);
      entered.push(name);
    }
    return await write();
  } finally {
    for (const name of entered) leave(queues, name);
  }
}

function queuesFor(
  { knex, dialect, names }: TreeContext,
  forests: readonly ScopeValues[],
): { queues: Queues; names: unknown[] } {
  const { config, connectionSettings } = knex.client as Knex.Client;
  // One queue for the file, whichever Knex instance writes. A second connection would wait for the
  // lock on the very thread that its holder needs in order to finish.
  if (dialect.singleWriter) {
    const { filename = ':memory:' } = (connectionSettings ?? {}) as { filename?: string };
    return { queues: queuesOfFiles, names: [filename === ':memory:' ? config : filename] };
  }
  const queues = queuesOfKnex.get(config) ?? new Map<unknown, Set<() => void>>();
  queuesOfKnex.set(config, queues);
  return { queues, names: forests.map((forest) => names.lock.sql.text + scopeKey(forest)) };
}

/** Gives false if the deadline comes before the turn does. */
function enter(queues: Queues, name: unknown, deadline: number): Promise<boolean> {
  const waiting = queues.get(name);
  if (!waiting) {
    queues.set(name, new Set());
    return Promise.resolve(true);
  }
  return new Promise((resolve) => {
    const end = (isTurn: boolean): void => {
      clearTimeout(timer);
      waiting.delete(start);
      resolve(isTurn);
    };
    const start = (): void => end(true);
    const timer = setTimeout(
      end,
      Math.max(0, Math.min(deadline - Date.now(), MAX_TIMER_MS)),
      false,
    );
    waiting.add(start);
  });
}

function leave(queues: Queues, name: unknown): void {
  const [startNext] = queues.get(name) ?? [];
  if (startNext) startNext();
  else queues.delete(name);
}

function timedOut({ config }: TreeContext): NestedSetError {
  return new NestedSetError(
    'CONFLICT',
    `A write to "${config.table}" timed out waiting for earlier writes of this process. Nothing was written; try again, or raise "retry.timeoutMs" from ${config.retry.timeoutMs}.`,
  );
}

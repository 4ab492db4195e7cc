import type { Knex } from 'knex';
import { NestedSetError } from '../errors';
import { scopeKey, type ScopeValues } from '../input/scope';
import type { TreeContext } from '../queries/context';

/** A waiting write, as the one whose turn it is can see it. */
export interface Ticket {
  /** That write is making this one too, so it is too late to give up. */
  isBeingWritten?: boolean;
}

/** The writes that wait, in order, each with the function that starts it. */
type Queue = Map<Ticket, () => void>;

/** A queue exists while it has a write under way. */
type Queues = Map<unknown, Queue>;

const queuesOfFiles: Queues = new Map();
const queuesOfKnex = new WeakMap<object, Queues>();

/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;
const LOOK_AGAIN_MS = 50;

/**
 * Runs a write after this process's earlier ones to the same forests. It holds no connection while
 * it waits, so a busy forest takes one of the pool's and not all. The database's lock is still what
 * keeps the tree safe. `forests` must be in locking order. `write` gets a live view of the writes
 * that wait behind it.
 */
export async function inWriteQueue<Result>(
  context: TreeContext,
  { forests, startedAt, ticket }: { forests: ScopeValues[]; startedAt: number; ticket: Ticket },
  write: (waiting: Iterable<Ticket>) => Promise<Result>,
): Promise<Result> {
  const { queues, names } = queuesFor(context, forests);
  const deadline = startedAt + context.config.retry.timeoutMs;
  const entered: unknown[] = [];
  try {
    for (const name of names) {
      if (!(await enter(queues, name, ticket, deadline))) throw timedOut(context);
      entered.push(name);
    }
    const queue = queues.get(names[0]) ?? new Map<Ticket, never>();
    return await write({ [Symbol.iterator]: () => queue.keys() });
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
  const queues = queuesOfKnex.get(config) ?? new Map<unknown, Queue>();
  queuesOfKnex.set(config, queues);
  return { queues, names: forests.map((forest) => names.lock.sql.text + scopeKey(forest)) };
}

/** Gives false if the deadline comes before the turn does. */
function enter(queues: Queues, name: unknown, ticket: Ticket, deadline: number): Promise<boolean> {
  const waiting = queues.get(name);
  if (!waiting) {
    queues.set(name, new Map());
    return Promise.resolve(true);
  }
  return new Promise((resolve) => {
    const end = (isTurn: boolean): void => {
      clearTimeout(timer);
      waiting.delete(ticket);
      resolve(isTurn);
    };
    const giveUp = (): void => {
      if (ticket.isBeingWritten) timer = setTimeout(giveUp, LOOK_AGAIN_MS);
      else end(false);
    };
    let timer = setTimeout(giveUp, Math.max(0, Math.min(deadline - Date.now(), MAX_TIMER_MS)));
    waiting.set(ticket, () => end(true));
  });
}

function leave(queues: Queues, name: unknown): void {
  const [startNext] = queues.get(name)?.values() ?? [];
  if (startNext) startNext();
  else queues.delete(name);
}

function timedOut({ config }: TreeContext): NestedSetError {
  return new NestedSetError(
    'CONFLICT',
    `A write to "${config.table}" timed out waiting for earlier writes of this process. Nothing was written; try again, or raise "retry.timeoutMs" from ${config.retry.timeoutMs}.`,
  );
}

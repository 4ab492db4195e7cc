import { existsSync, realpathSync } from 'node:fs';
import type { Knex } from 'knex';
import { onceForEach } from '../core/collections';
import {
  filenameOf,
  isDestroyed,
  isPoolTimeout,
  onDestroy,
  poolOf,
  settingsOf,
} from '../db/internals/client';
import { MAX_TIMER_MS } from '../db/timers';
import type { TreeContext } from '../table/context';
import { scopeKey, type ScopeValues } from '../table/scope';
import { timedOut } from './forest-locks';

/** What a write queues for. Without forests, they are not known before the database is locked. */
export interface QueueEntry {
  /** In locking order. */
  forests?: ScopeValues[];
  startedAt: number;
}

interface Waiter {
  /** Tells which pool the write will ask for a connection. */
  pool?: object;
  start(): void;
  fail(error: Error): void;
}

interface Queue {
  /** In order, by their tickets. */
  waiting: Map<object, Waiter>;
  /** The ticket of the write that joined the queue last. It may be running already. */
  last?: object;
}

/** A queue exists while it has a write under way. */
type Queues = Map<unknown, Queue>;

const queuesOfFiles: Queues = new Map();
const queuesOfPool = onceForEach((): Queues => new Map());

/**
 * Runs a write after this process's earlier ones to the same forests. It holds no connection while
 * it waits, so a busy forest takes one of the pool's and not all. The database's lock is still what
 * keeps the tree safe.
 */
export async function inWriteQueue<Result>(
  context: TreeContext,
  entry: QueueEntry,
  write: () => Promise<Result>,
  ticket: object = {},
): Promise<Result> {
  const { knex } = context;
  const { queues, names } = queuesFor(context, entry);
  const entered: unknown[] = [];
  try {
    for (const [at, name] of names.entries()) {
      const queue = queues.get(name);
      if (queue) {
        assertNotDestroyed(knex);
        failOnDestroy(knex, queues);
        await waitIn(queue, context, ticket, entry.startedAt, entry.forests?.[at]);
      } else queues.set(name, { waiting: new Map(), last: ticket });
      entered.push(name);
    }
    return await write();
  } catch (error) {
    // Each of those behind it would wait as long again for a connection.
    if (isPoolTimeout(error)) {
      for (const name of entered) failWaiting(queues.get(name), poolOf(knex), error);
    }
    throw error;
  } finally {
    for (const name of entered) leave(queues, name);
  }
}

/** The ticket of the write that came last to the queue for this forest. */
export function lastInQueue(context: TreeContext, entry: QueueEntry): object | undefined {
  const { queues, names } = queuesFor(context, entry);
  return queues.get(names[0])?.last;
}

function queuesFor(
  { knex, dialect, names }: TreeContext,
  { forests = [] }: QueueEntry,
): { queues: Queues; names: unknown[] } {
  // One queue for the file, whichever Knex instance writes. A second connection would wait for the
  // lock on the very thread that its holder needs in order to finish.
  if (dialect.singleWriter) return { queues: queuesOfFiles, names: [databaseFileOf(knex)] };
  const queues = queuesOfPool(poolOf(knex) ?? settingsOf(knex));
  return { queues, names: forests.map((forest) => names.lock.sql.text + scopeKey(forest)) };
}

const realPaths = new WeakMap<object, string>();

/** The same for every path to one SQLite file. A database without a file belongs to its Knex instance. */
function databaseFileOf(knex: Knex): unknown {
  const settings = settingsOf(knex);
  const filename = filenameOf(knex);
  if (!filename || filename === ':memory:') return poolOf(knex) ?? settings;
  const known = realPaths.get(settings);
  if (known) return known;
  if (!existsSync(filename)) return filename;
  const realPath = realpathSync(filename);
  realPaths.set(settings, realPath);
  return realPath;
}

function waitIn(
  queue: Queue,
  context: TreeContext,
  ticket: object,
  startedAt: number,
  forest: ScopeValues = [],
): Promise<void> {
  queue.last = ticket;
  return new Promise((resolve, reject) => {
    const stopWaiting = (): void => {
      clearTimeout(timer);
      queue.waiting.delete(ticket);
    };
    const start = (): void => {
      stopWaiting();
      resolve();
    };
    const fail = (error: Error): void => {
      stopWaiting();
      if (queue.last === ticket) queue.last = undefined;
      reject(error);
    };
    const remainingMs = startedAt + context.config.retry.timeoutMs - Date.now();
    const timer = setTimeout(
      () => fail(timedOut(context, forest, 'earlier writes of this process')),
      Math.max(0, Math.min(remainingMs, MAX_TIMER_MS)),
    );
    queue.waiting.set(ticket, { pool: poolOf(context.knex), start, fail });
  });
}

function leave(queues: Queues, name: unknown): void {
  const [next] = queues.get(name)?.waiting.values() ?? [];
  if (next) next.start();
  else queues.delete(name);
}

function failWaiting(queue: Queue | undefined, pool: object | undefined, error: Error): void {
  for (const waiter of queue?.waiting.values() ?? []) if (waiter.pool === pool) waiter.fail(error);
}

const watchedPools = new WeakSet<object>();

/** Knex aborts the queries that wait for its pool, and these writes wait for it too. */
function failOnDestroy(knex: Knex, queues: Queues): void {
  const pool = poolOf(knex);
  if (!pool || watchedPools.has(pool)) return;
  watchedPools.add(pool);
  onDestroy(knex, () => queues.forEach((queue) => failWaiting(queue, pool, destroyed())));
}

export function assertNotDestroyed(knex: Knex): void {
  if (isDestroyed(knex)) throw destroyed();
}

function destroyed(): Error {
  return new Error(
    'The write was aborted, because its Knex instance has been destroyed. Nothing was written.',
  );
}

import type { Knex } from 'knex';
import { scopeKey, type ScopeValues } from '../input/scope';
import type { TreeContext } from '../queries/context';

/** The end of each line, by name. */
type Queues = Map<unknown, Promise<unknown>>;

const byFile: Queues = new Map();
const byForest = new WeakMap<object, Queues>();

/** Long enough for any ordinary write. The database's own lock still guards what overtakes. */
const MAX_QUEUE_WAIT_MS = 60_000;

function afterAtMost(ms: number, before: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    void before.then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}

function inTurn<Result>(
  lines: Queues,
  name: unknown,
  write: () => Promise<Result>,
): Promise<Result> {
  const before = lines.get(name);
  const result = before ? afterAtMost(MAX_QUEUE_WAIT_MS, before).then(write) : write();
  const leave = (): void => {
    if (lines.get(name) === end) lines.delete(name);
  };
  const end = result.then(leave, leave);
  lines.set(name, end);
  return result;
}

/**
 * Lets this process's writes to a single-writer database go one at a time. A second connection
 * would wait for the lock on the very thread that its holder needs in order to finish.
 */
export function inTurnOnFile<Result>(
  context: TreeContext,
  write: () => Promise<Result>,
): Promise<Result> {
  const client = context.knex.client as Knex.Client;
  const { filename = ':memory:' } = (client.connectionSettings ?? {}) as { filename?: string };
  return inTurn(byFile, filename === ':memory:' ? client.config : filename, write);
}

/** Keeps the optimistic writes of one Knex instance to one forest from spoiling each other's reads. */
export function inTurnInForest<Result>(
  context: TreeContext,
  forest: ScopeValues,
  write: () => Promise<Result>,
): Promise<Result> {
  const { config } = context.knex.client as Knex.Client;
  const lines = byForest.get(config) ?? new Map<unknown, Promise<unknown>>();
  byForest.set(config, lines);
  return inTurn(lines, context.names.lock.sql.text + scopeKey(forest), write);
}

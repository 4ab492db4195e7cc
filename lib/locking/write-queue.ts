import type { Knex } from 'knex';
import { forestKey, type Forest } from '../input/scope';
import type { Tree } from '../queries/context';

/** The end of each line, by name. */
type Lines = Map<unknown, Promise<unknown>>;

const byFile: Lines = new Map();
const byForest = new WeakMap<object, Lines>();

/** Long enough for any ordinary write. The database's own lock still guards what overtakes. */
const PATIENCE_MS = 60_000;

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
  lines: Lines,
  name: unknown,
  write: () => Promise<Result>,
): Promise<Result> {
  const before = lines.get(name);
  const result = before ? afterAtMost(PATIENCE_MS, before).then(write) : write();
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
export function inTurnOnFile<Result>(tree: Tree, write: () => Promise<Result>): Promise<Result> {
  const client = tree.knex.client as Knex.Client;
  const { filename = ':memory:' } = (client.connectionSettings ?? {}) as { filename?: string };
  return inTurn(byFile, filename === ':memory:' ? client.config : filename, write);
}

/** Keeps the optimistic writes of one Knex instance to one forest from spoiling each other's reads. */
export function inTurnInForest<Result>(
  tree: Tree,
  forest: Forest,
  write: () => Promise<Result>,
): Promise<Result> {
  const { config } = tree.knex.client as Knex.Client;
  const lines = byForest.get(config) ?? new Map<unknown, Promise<unknown>>();
  byForest.set(config, lines);
  return inTurn(lines, tree.names.lock.sql.text + forestKey(forest), write);
}

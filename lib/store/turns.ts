import type { Knex } from 'knex';
import type { Tree } from '../tree';

/** The end of the line for each database file. */
const lines = new Map<unknown, Promise<unknown>>();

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

/**
 * Lets this process's writes to a single-writer database go one at a time. A second connection
 * would wait for the lock on the very thread that its holder needs in order to finish.
 */
export function inTurn<Result>(tree: Tree, write: () => Promise<Result>): Promise<Result> {
  const client = tree.knex.client as Knex.Client;
  const { filename } = (client.connectionSettings as { filename?: string } | undefined) ?? {};
  const file = filename === undefined || filename === ':memory:' ? client.config : filename;
  const before = lines.get(file);
  const result = before ? afterAtMost(PATIENCE_MS, before).then(write) : write();
  const leave = (): void => {
    if (lines.get(file) === end) lines.delete(file);
  };
  const end = result.then(leave, leave);
  lines.set(file, end);
  return result;
}

import type { Knex } from 'knex';
import { hasCode } from '../errors';
import { forestKey, type Forest } from '../input/scope';
import type { Locked, Tree } from '../queries/context';
import { execute, sql } from '../sql';
import { bumpVersion, readVersion, takeWriteLock } from './lock-table';
import { withRetry } from './retry';
import { inOwnTransaction, inSavepoint, outermost } from './transaction';

/** Finds out which forests a write concerns. */
export type Locate = (tree: Tree) => Promise<Forest[]>;
type Write<Result> = (forests: Locked[]) => Promise<Result>;

/** Once a snapshot has missed a write, it stays behind until its transaction ends. */
const staleTransactions = new WeakSet<Knex>();

/** Runs a write atomically, under the lock of the one forest that `locate` gives. */
export function withForestLock<Result>(
  tree: Tree,
  locate: (tree: Tree) => Promise<Forest>,
  write: (locked: Locked) => Promise<Result>,
): Promise<Result> {
  return withForestLocks(
    tree,
    async (seen) => [await locate(seen)],
    ([locked]) => write(locked),
  );
}

/** The same for any number of forests. `write` gets them in the order in which `locate` does. */
export function withForestLocks<Result>(
  tree: Tree,
  locate: Locate,
  write: Write<Result>,
): Promise<Result> {
  if (tree.knex.isTransaction) {
    return inSavepoint(tree, async (inside) => {
      if (tree.dialect.singleWriter) await takeWriteLock(inside);
      return lockAndWrite(inside, await locateAfresh(inside, locate), locate, write, true);
    });
  }
  return withRetry(tree, async () => {
    // Located before BEGIN, so that the transaction's snapshot is taken after the lock.
    const forests = await locate(tree);
    return inOwnTransaction(tree, (inside) => lockAndWrite(inside, forests, locate, write, false));
  });
}

/** A node that is missing from an old snapshot may exist all the same. */
async function locateAfresh(tree: Tree, locate: Locate): Promise<Forest[]> {
  try {
    return await locate(tree);
  } catch (error) {
    if (!tree.dialect.writesPastSnapshot || !hasCode(error, 'NODE_NOT_FOUND')) throw error;
    return locate({ ...tree, stale: true });
  }
}

async function lockAndWrite<Result>(
  tree: Tree,
  expected: Forest[],
  locate: Locate,
  write: Write<Result>,
  hasSnapshot: boolean,
): Promise<Result> {
  const root = outermost(tree.knex);
  const held = new Set<string>();
  let forests = expected;
  // A node may have changed forests before the lock was granted, so look again until all are held.
  for (let mayBeStale = hasSnapshot; ; mayBeStale = true) {
    const wanted = new Map(forests.map((forest) => [forestKey(forest), forest]));
    const missing = [...wanted].filter(([key]) => !held.has(key));
    if (missing.length === 0) break;
    for (const [key, forest] of missing.sort(([a], [b]) => (a < b ? -1 : 1))) {
      await lockForest(tree, forest, mayBeStale);
      held.add(key);
    }
    forests = await locateAfresh({ ...tree, stale: staleTransactions.has(root) }, locate);
  }

  const trx = tree.knex as Knex.Transaction;
  const respaced = { rows: 0 };
  const stale = staleTransactions.has(root);
  const result = await write(
    forests.map((forest) => ({ ...tree, knex: trx, forest, stale, respaced })),
  );

  const { hooks } = tree.config;
  if (respaced.rows > 0) await hooks.onRespace?.({ rows: respaced.rows, trx });
  // If a hook has swallowed a failed statement, PostgreSQL answers COMMIT with a silent rollback.
  if (Object.keys(hooks).length > 0) await execute(trx, sql`select 1`);
  return result;
}

/**
 * Locking reads also lock the gaps next to a forest, and so hold up its neighbours. They are used
 * only if the snapshot has missed a write, which shows as a version that it cannot see.
 */
async function lockForest(tree: Tree, forest: Forest, mayBeStale: boolean): Promise<void> {
  const root = outermost(tree.knex);
  if (!mayBeStale || !tree.dialect.writesPastSnapshot || staleTransactions.has(root)) {
    return bumpVersion(tree, forest);
  }
  await bumpVersion(tree, forest, sql`0`);
  const seen = await readVersion(tree, forest);
  await bumpVersion(tree, forest);
  if (seen === undefined || (await readVersion(tree, forest)) !== seen + 1n) {
    staleTransactions.add(root);
  }
}

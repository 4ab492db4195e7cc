import type { Knex } from 'knex';
import { hasCode } from '../errors';
import { scopeKey, type ScopeValues } from '../input/scope';
import type { LockedContext, TreeContext } from '../queries/context';
import { execute, sql } from '../sql';
import { bumpVersion, readVersion, takeWriteLock } from './lock-table';
import { withRetry } from './retry';
import { inOwnTransaction, inSavepoint, outermostTransaction } from './transaction';

/** Finds out which forests a write concerns. */
export type Locate = (context: TreeContext) => Promise<ScopeValues[]>;
type Write<Result> = (forests: LockedContext[]) => Promise<Result>;

/** Once a snapshot has missed a write, it stays behind until its transaction ends. */
const staleTransactions = new WeakSet<Knex>();

/** Runs a write atomically, under the lock of the one forest that `locate` gives. */
export function withForestLock<Result>(
  context: TreeContext,
  locate: (context: TreeContext) => Promise<ScopeValues>,
  write: (locked: LockedContext) => Promise<Result>,
): Promise<Result> {
  return withForestLocks(
    context,
    async (snapshot) => [await locate(snapshot)],
    ([locked]) => write(locked),
  );
}

/** The same for any number of forests. `write` gets them in the order in which `locate` does. */
export function withForestLocks<Result>(
  context: TreeContext,
  locate: Locate,
  write: Write<Result>,
): Promise<Result> {
  if (context.knex.isTransaction) {
    return inSavepoint(context, async (inside) => {
      if (context.dialect.singleWriter) await takeWriteLock(inside);
      return lockAndWrite(inside, await locateAfresh(inside, locate), locate, write, true);
    });
  }
  return withRetry(context, async () => {
    // Located before BEGIN, so that the transaction's snapshot is taken after the lock.
    const forests = await locate(context);
    return inOwnTransaction(context, (inside) =>
      lockAndWrite(inside, forests, locate, write, false),
    );
  });
}

/** A node that is missing from an old snapshot may exist all the same. */
async function locateAfresh(context: TreeContext, locate: Locate): Promise<ScopeValues[]> {
  try {
    return await locate(context);
  } catch (error) {
    if (!context.dialect.writesPastSnapshot || !hasCode(error, 'NODE_NOT_FOUND')) throw error;
    return locate({ ...context, lockingReads: true });
  }
}

async function lockAndWrite<Result>(
  context: TreeContext,
  expected: ScopeValues[],
  locate: Locate,
  write: Write<Result>,
  hasSnapshot: boolean,
): Promise<Result> {
  const root = outermostTransaction(context.knex);
  const held = new Set<string>();
  let forests = expected;
  // A node may have changed forests before the lock was granted, so look again until all are held.
  for (let mayBeStale = hasSnapshot; ; mayBeStale = true) {
    const wanted = new Map(forests.map((forest) => [scopeKey(forest), forest]));
    const missing = [...wanted].filter(([key]) => !held.has(key));
    if (missing.length === 0) break;
    for (const [key, forest] of missing.sort(([a], [b]) => (a < b ? -1 : 1))) {
      await lockForest(context, forest, mayBeStale);
      held.add(key);
    }
    forests = await locateAfresh({ ...context, lockingReads: staleTransactions.has(root) }, locate);
  }

  const trx = context.knex as Knex.Transaction;
  const respaced = { rows: 0 };
  const lockingReads = staleTransactions.has(root);
  const result = await write(
    forests.map((forest) => ({ ...context, knex: trx, forest, lockingReads, respaced })),
  );

  const { hooks } = context.config;
  if (respaced.rows > 0) await hooks.onRespace?.({ rows: respaced.rows, trx });
  // If a hook has swallowed a failed statement, PostgreSQL answers COMMIT with a silent rollback.
  if (Object.keys(hooks).length > 0) await execute(trx, sql`select 1`);
  return result;
}

/**
 * Locking reads also lock the gaps next to a forest, and so hold up its neighbours. They are used
 * only if the snapshot has missed a write, which shows as a version that it cannot see.
 */
async function lockForest(
  context: TreeContext,
  forest: ScopeValues,
  mayBeStale: boolean,
): Promise<void> {
  const root = outermostTransaction(context.knex);
  if (!mayBeStale || !context.dialect.writesPastSnapshot || staleTransactions.has(root)) {
    return bumpVersion(context, forest);
  }
  await bumpVersion(context, forest, sql`0`);
  const snapshot = await readVersion(context, forest);
  await bumpVersion(context, forest);
  if (snapshot === undefined || (await readVersion(context, forest)) !== snapshot + 1n) {
    staleTransactions.add(root);
  }
}

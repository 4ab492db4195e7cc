import type { Knex } from 'knex';
import { hasCode, NestedSetError, notMigrated, spansShards } from '../core/errors';
import { selectRows } from '../db/run';
import { sql } from '../db/sql';
import { inTransaction } from '../db/transaction';
import { mustLearnUniqueIds, readHasUniqueIds } from '../table/columns';
import { hasHooks, storageView, type LockedContext, type TreeContext } from '../table/context';
import { scopeKey, type ScopeValues } from '../table/scope';
import { hasGuessedWrong } from '../table/spellings';
import { checkOptionsForWriting } from '../table/stored-options';
import { diagnose } from '../table/stored-tree';
import { inLockingOrder, lockForests, withFreshReads, type HeldForest } from './forest-locks';
import {
  knownForests,
  locate,
  locateBeforehand,
  locateInTransaction,
  type LockTarget,
  type LockTargets,
} from './forests';
import { withRetry } from './retry';
import { assertNotDestroyed, inWriteQueue, type QueueEntry } from './write-queue';

// The one way into a write: wait in the queue, begin, lock the forest, check that the node is still
// in it, write, and commit. A write that loses to another is retried.

/** Gets a context for each of its lock targets. */
type Write<Result> = (forests: LockedContext[]) => Promise<Result>;

/** Runs a write atomically, under the lock of its lock target's forest. */
export function withWriteLock<Result>(
  context: TreeContext,
  lockTarget: LockTarget,
  write: (locked: LockedContext) => Promise<Result>,
): Promise<Result> {
  return withWriteLocks(context, [lockTarget], ([locked]) => write(locked));
}

/**
 * The same for several lock targets. `write` gets a context for each, in order, and the very same one
 * for lock targets in one forest.
 */
export async function withWriteLocks<Result>(
  context: TreeContext,
  lockTargets: LockTargets,
  write: Write<Result>,
): Promise<Result> {
  // A caller's transaction has its connection already, and may hold the lock that the queue waits for.
  if (context.knex.isTransaction) {
    const entry = { forests: knownForests(context, lockTargets), startedAt: Date.now() };
    return explained(context, tryWrite(context, lockTargets, entry, write));
  }
  const entry = await queueEntryFor(context, lockTargets);
  return inWriteQueue(context, entry, () => writeInTurn(context, lockTargets, entry, write));
}

/**
 * Writes each forest in a transaction of its own, and gives the results. One whose rows are at fault
 * must not hold up the others for good, so its error is thrown only after they have been written.
 */
export async function writeEachForest<Result>(
  context: TreeContext,
  forests: ScopeValues[],
  write: (locked: LockedContext, at: number) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const refusals: unknown[] = [];
  for (const [at, forest] of forests.entries()) {
    try {
      results.push(await withWriteLock(context, forest, (locked) => write(locked, at)));
    } catch (error) {
      if (!isFaultOfRows(context, error)) throw error;
      refusals.push(error);
    }
  }
  if (refusals.length > 0) throw refusals[0];
  return results;
}

function isFaultOfRows({ dialect }: TreeContext, error: unknown): boolean {
  return (
    hasCode(error, 'CORRUPT_TREE') ||
    hasCode(error, 'LIMIT_EXCEEDED') ||
    ['check', 'duplicate', 'foreign-key'].includes(dialect.classify(error) ?? '')
  );
}

/** The forests that a write has to queue for. */
export function queueEntryFor(context: TreeContext, lockTargets: LockTargets): Promise<QueueEntry> {
  const startedAt = Date.now();
  const found = withRetry(context, startedAt, () => locateBeforehand(context, lockTargets));
  return explained(context, found).then((forests) => ({
    forests: forests && inLockingOrder(forests),
    startedAt,
  }));
}

/** For a write whose turn in the queue has come. */
export function writeInTurn<Result>(
  context: TreeContext,
  lockTargets: LockTargets,
  { forests, startedAt }: QueueEntry,
  write: Write<Result>,
): Promise<Result> {
  const attempt = async (isRetry: boolean): Promise<Result> => {
    assertNotDestroyed(context.knex);
    const counterMismatch = await learnTable(context);
    const expected = isRetry ? await locateBeforehand(context, lockTargets) : forests;
    return tryWrite(context, lockTargets, { forests: expected, startedAt }, write, counterMismatch);
  };
  return explained(context, withRetry(context, startedAt, attempt));
}

function explained<Result>(context: TreeContext, work: Promise<Result>): Promise<Result> {
  return work.catch(async (error: unknown) => {
    throw await explainWriteError(context, error);
  });
}

/** Learns what a process must know of the table before it writes. Gives the `counterMismatch`. */
async function learnTable(context: TreeContext): Promise<string | undefined> {
  try {
    const counterMismatch = await checkOptionsForWriting(context);
    if (mustLearnUniqueIds(context)) await readHasUniqueIds(context);
    return counterMismatch;
  } catch (error) {
    const isMissing = context.dialect.classify(error) === 'missing';
    throw isMissing ? notMigrated(context.config.table, error) : error;
  }
}

function tryWrite<Result>(
  context: TreeContext,
  lockTargets: LockTargets,
  entry: QueueEntry,
  write: Write<Result>,
  counterMismatch?: string,
): Promise<Result> {
  const isCallers = !!context.knex.isTransaction;
  return inTransaction(context, async (inside) => {
    const forests = await lockForestsOf(inside, lockTargets, entry, isCallers);
    const respaced = { rows: 0 };
    const shared = {
      ...storageView(withFreshReads(inside)),
      knex: inside.knex as Knex.Transaction,
      respaced,
      // In a caller's transaction the table is checked only now, since an earlier read would take the snapshot.
      counterMismatch: isCallers ? await learnTable(inside) : counterMismatch,
    };
    if (hasGuessedWrong(context)) throw new Error('The table has a column in both spellings.');
    const byIdentity = new Map<string, LockedContext>();
    for (const { identity, forest } of forests) {
      if (!byIdentity.has(identity)) byIdentity.set(identity, { ...shared, forest });
    }
    const result = await write(
      forests.map(({ identity }) => byIdentity.get(identity) as LockedContext),
    );

    if (respaced.rows > 0) {
      await context.config.hooks.onRespace?.({ rows: respaced.rows, trx: shared.knex });
    }
    // If a hook has swallowed a failed statement, PostgreSQL answers COMMIT with a silent rollback.
    if (hasHooks(context)) await selectRows(inside.knex, sql`select 1`);
    return result;
  });
}

/**
 * Gives the forest of each lock target. A node may change forests before the lock is granted, so this
 * looks again until all are held.
 */
async function lockForestsOf(
  context: TreeContext,
  lockTargets: LockTargets,
  { forests: expected, startedAt }: QueueEntry,
  isCallers: boolean,
): Promise<HeldForest[]> {
  const deadline = startedAt + context.config.retry.timeoutMs;
  const held = new Map<string, HeldForest>();
  let forests = expected ?? (await locateInTransaction(context, lockTargets));
  for (let missing = forests; missing.length > 0;) {
    await lockForests(
      context,
      missing,
      { mayHaveSnapshot: isCallers || held.size > 0, deadline },
      held,
    );
    forests = await locate(withFreshReads(context), lockTargets);
    missing = forests.filter((forest) => !held.has(scopeKey(forest)));
  }
  return forests.map((forest) => held.get(scopeKey(forest)) as HeldForest);
}

/** For an error that has ended a write, once its transaction or savepoint is rolled back. */
async function explainWriteError(context: TreeContext, error: unknown): Promise<unknown> {
  const failure = context.dialect.classify(error);
  if (failure === 'spans-shards') return spansShards(context.config.table, error);
  if (failure !== 'unsafe-update') return diagnose(context, error);
  return new NestedSetError(
    'INVALID_OPTIONS',
    `sql_safe_updates forbids a statement that "${context.config.table}" needs. Nothing was written. Turn it off for these connections.`,
    { cause: error },
  );
}

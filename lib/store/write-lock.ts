import { hasCode, NestedSetError, notMigrated, spansShards } from '../core/errors';
import { selectRows, StaleStatementError, together } from '../sql/run';
import { sql } from '../sql/sql';
import { mustLearnUniqueIds, readHasUniqueIds } from '../table/columns';
import { hasHooks, storageView, type LockedContext, type TreeContext } from '../table/context';
import { isSameSpelling, scopeKey, type ScopeValues } from '../table/scope';
import { checkOptionsForWriting } from '../table/stored-options';
import { diagnose } from '../table/stored-tree';
import {
  inLockingOrder,
  lockForests,
  mustCheckSnapshot,
  withFreshReads,
  type HeldForest,
} from './forest-locks';
import {
  knownForests,
  locate,
  locateBeforehand,
  locateInTransaction,
  type Subject,
  type Subjects,
} from './forests';
import { withRetry } from './retry';
import { inTransaction, type TransactionOptions } from './transaction';
import { inWriteQueue, type Turn } from './write-queue';

// The one way into a write: wait in the queue, begin, lock the forest, check that the node is still
// in it, write, and commit. A write that loses to another is retried.

/** Gets a context for each of its subjects. */
type Write<Result> = (forests: LockedContext[]) => Promise<Result>;

type WriteOptions = Pick<TransactionOptions, 'needsKnexTransaction'>;

/** Runs a write atomically, under the lock of its subject's forest. */
export function withWriteLock<Result>(
  context: TreeContext,
  subject: Subject,
  write: (locked: LockedContext) => Promise<Result>,
): Promise<Result> {
  return withWriteLocks(context, [subject], ([locked]) => write(locked));
}

/**
 * The same for several subjects. `write` gets a context for each, in order, and the very same one
 * for subjects in one forest.
 */
export async function withWriteLocks<Result>(
  context: TreeContext,
  subjects: Subjects,
  write: Write<Result>,
  options: WriteOptions = {},
): Promise<Result> {
  // A caller's transaction has its connection already, and may hold the lock that the queue waits for.
  if (context.knex.isTransaction) {
    return explained(
      context,
      tryWrite(context, subjects, knownForests(context, subjects), write, options),
    );
  }
  const turn = await findTurn(context, subjects);
  return inWriteQueue(context, turn, () => writeInTurn(context, subjects, turn, write, options));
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
    ['check', 'duplicate', 'foreign-key'].includes(dialect.errors.classify(error) ?? '')
  );
}

/** The forests that a write has to queue for. */
export function findTurn(context: TreeContext, subjects: Subjects): Promise<Turn> {
  const startedAt = Date.now();
  const found = withRetry(context, startedAt, () => locateBeforehand(context, subjects));
  return explained(context, found).then((forests) => ({
    forests: forests && inLockingOrder(forests),
    startedAt,
  }));
}

/** For a write whose turn in the queue has come. */
export function writeInTurn<Result>(
  context: TreeContext,
  subjects: Subjects,
  { forests, startedAt }: Turn,
  write: Write<Result>,
  options: WriteOptions = {},
): Promise<Result> {
  const attempt = async (isRetry: boolean): Promise<Result> => {
    const counterMismatch = await learnTable(context);
    const expected = isRetry ? await locateBeforehand(context, subjects) : forests;
    const run = (mayPrepare: boolean): Promise<Result> =>
      tryWrite(context, subjects, expected, write, { ...options, mayPrepare, counterMismatch });
    // A stale prepared statement repeats the write. Hooks should not run twice, so with hooks
    // nothing is prepared.
    return run(!hasHooks(context)).catch((error: unknown) => {
      if (error instanceof StaleStatementError) return run(false);
      throw error;
    });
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
    const isMissing = context.dialect.errors.classify(error) === 'missing';
    throw isMissing ? notMigrated(context.config.table, error) : error;
  }
}

function tryWrite<Result>(
  context: TreeContext,
  subjects: Subjects,
  expected: ScopeValues[] | undefined,
  write: Write<Result>,
  { counterMismatch, ...options }: TransactionOptions & Pick<LockedContext, 'counterMismatch'>,
): Promise<Result> {
  const { hooks } = context.config;
  const isCallers = !!context.knex.isTransaction;
  const needsKnexTransaction = hasHooks(context) || options.needsKnexTransaction;
  return inTransaction(context, { ...options, needsKnexTransaction }, async (transaction) => {
    const { trx, context: inside } = transaction;
    const respaced = { rows: 0 };
    const shared = { ...storageView(withFreshReads(inside)), trx, respaced, counterMismatch };
    const locking = lockSubjects(inside, subjects, expected, isCallers, shared);

    // The write's first reads travel with the lock, unless they depend on what the lock finds.
    const sole =
      needsKnexTransaction || mustCheckSnapshot(inside, isCallers)
        ? undefined
        : soleForest(context, subjects);
    let result: Result;
    if (sole) {
      const isLocked = locking.then(([held]) => Object.assign(locked, held, { knex }));
      const knex = transaction.answeringAfter(isLocked);
      const locked: LockedContext = { ...shared, knex, forest: sole.forest };
      const writing = (async (): Promise<Result> =>
        write(Array<LockedContext>(sole.subjects).fill(locked)))();
      [, result] = await together([isLocked, writing]);
    } else result = await write(await locking);

    if (respaced.rows > 0) await hooks.onRespace?.({ rows: respaced.rows, trx });
    // If a hook has swallowed a failed statement, PostgreSQL answers COMMIT with a silent rollback.
    if (hasHooks(context)) await selectRows(inside.knex, sql`select 1`);
    return result;
  });
}

/** The forest of all the subjects, if it is one, and is certain without a look at the table. */
function soleForest(
  context: TreeContext,
  subjects: Subjects,
): { forest: ScopeValues; subjects: number } | undefined {
  const [forest, another] = knownForests(context, subjects) ?? [];
  if ('where' in subjects || !forest || another) return undefined;
  const fits = (subject: Subject): boolean =>
    isSameSpelling('id' in subject ? subject.carriedScope : subject, forest);
  return subjects.length > 0 && subjects.every(fits)
    ? { forest, subjects: subjects.length }
    : undefined;
}

/** A node may change forests before the lock is granted, so this looks again until all are held. */
async function lockSubjects(
  context: TreeContext,
  subjects: Subjects,
  expected: ScopeValues[] | undefined,
  isCallers: boolean,
  shared: Omit<LockedContext, 'forest'>,
): Promise<LockedContext[]> {
  const held = new Map<string, HeldForest>();
  let forests = expected ?? (await locateInTransaction(context, subjects));
  for (let missing = forests; missing.length > 0;) {
    await lockForests(context, missing, isCallers || held.size > 0, held);
    forests = await locate(withFreshReads(context), subjects);
    missing = forests.filter((forest) => !held.has(scopeKey(forest)));
  }

  // In a caller's transaction the table is checked after the lock, since an earlier read would take
  // the snapshot.
  const counterMismatch = isCallers ? await learnTable(context) : shared.counterMismatch;
  const { lockingReads } = withFreshReads(context);
  const byIdentity = new Map<string, LockedContext>();
  return forests.map((given) => {
    const { identity, forest } = held.get(scopeKey(given)) as HeldForest;
    const locked = byIdentity.get(identity) ?? { ...shared, lockingReads, counterMismatch, forest };
    byIdentity.set(identity, locked);
    return locked;
  });
}

/** For an error that has ended a write, once its transaction or savepoint is rolled back. */
async function explainWriteError(context: TreeContext, error: unknown): Promise<unknown> {
  const failure = context.dialect.errors.classify(error);
  if (failure === 'spans-shards') return spansShards(context.config.table, error);
  if (failure !== 'unsafe-update') return diagnose(context, error);
  return new NestedSetError(
    'INVALID_OPTIONS',
    `sql_safe_updates forbids a statement that "${context.config.table}" needs. Nothing was written. Turn it off for these connections.`,
    { cause: error },
  );
}

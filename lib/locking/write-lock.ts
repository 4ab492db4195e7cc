import type { Knex } from 'knex';
import { notMigrated } from '../errors';
import { scopeKey, type ScopeValues } from '../input/scope';
import {
  includingTrashed,
  type ForestContext,
  type LockedContext,
  type TreeContext,
} from '../queries/context';
import { selectRows, sql } from '../sql';
import { checkOptionsForWriting } from '../storage/write-guard';
import { explainWriteError } from './failures';
import { inLockingOrder, lockForests, upToDate, type HeldForest } from './forest-locks';
import {
  knownForests,
  locate,
  locateBeforehand,
  locateInTransaction,
  type Subject,
  type Subjects,
} from './locate';
import { withRetry } from './retry';
import { inSavepoint } from './savepoint';
import { inOwnTransaction } from './transaction';
import { inWriteQueue } from './write-queue';

// The one way into a write: wait in the queue, begin, lock, look again, write, commit, retry.

type Write<Result> = (forests: LockedContext[]) => Promise<Result>;

/**
 * Tries a write without a transaction, in the queue's turn. Undefined means that it wrote nothing.
 */
export type Shortcut<Result> = (context: ForestContext) => Promise<Result | undefined>;

/** Runs a write atomically, under the lock of its subject's forest. */
export function withWriteLock<Result>(
  context: TreeContext,
  subject: Subject,
  write: (locked: LockedContext) => Promise<Result>,
  shortcut?: Shortcut<Result>,
): Promise<Result> {
  return withWriteLocks(context, [subject], ([locked]) => write(locked), shortcut);
}

/**
 * The same for several subjects. `write` gets a context for each, in order, and the very same one
 * for subjects in one forest.
 */
export async function withWriteLocks<Result>(
  context: TreeContext,
  subjects: Subjects,
  write: Write<Result>,
  shortcut?: Shortcut<Result>,
): Promise<Result> {
  try {
    if (!context.knex.isTransaction) return await queueAndWrite(context, subjects, write, shortcut);
    // A caller's transaction has its connection already, and may hold the lock that the queue waits
    // for.
    const expected = knownForests(context, subjects);
    return await inSavepoint(context, async (inside) => {
      const forests = await lockSubjects(inside, subjects, expected, true);
      // Only now, since a read before the lock would take the transaction's snapshot.
      const unkeptCounter = await checkOptionsOnce(inside);
      for (const locked of forests) locked.unkeptCounter = unkeptCounter;
      return runWrite(forests, write);
    });
  } catch (error) {
    throw await explainWriteError(context, error);
  }
}

async function queueAndWrite<Result>(
  context: TreeContext,
  subjects: Subjects,
  write: Write<Result>,
  shortcut?: Shortcut<Result>,
): Promise<Result> {
  const startedAt = Date.now();
  const expected = await withRetry(context, startedAt, () => locateBeforehand(context, subjects));
  return inWriteQueue(context, inLockingOrder(expected ?? []), startedAt, () =>
    withRetry(context, startedAt, async (isRetry) => {
      const checked = { ...context, unkeptCounter: await checkOptionsOnce(context) };
      const mayShortcut = shortcut && expected && !isRetry;
      const result = mayShortcut
        ? await shortcut(includingTrashed({ ...checked, forest: expected[0] }))
        : undefined;
      if (result !== undefined) return result;
      const forests = isRetry ? await locateBeforehand(context, subjects) : expected;
      return inOwnTransaction(checked, async (inside) =>
        runWrite(await lockSubjects(inside, subjects, forests, false), write),
      );
    }),
  );
}

function checkOptionsOnce(context: TreeContext): Promise<string | undefined> {
  return checkOptionsForWriting(context).catch((error: unknown) => {
    throw context.dialect.classify(error) === 'missing'
      ? notMigrated(context.config.table, error)
      : error;
  });
}

/** A node may change forests before the lock is granted, so this looks again until all are held. */
async function lockSubjects(
  context: TreeContext,
  subjects: Subjects,
  expected: ScopeValues[] | undefined,
  isCallers: boolean,
): Promise<LockedContext[]> {
  const held = new Map<string, HeldForest>();
  let forests = expected ?? (await locateInTransaction(context, subjects));
  for (let missing = forests; missing.length > 0;) {
    await lockForests(context, missing, isCallers || held.size > 0, held);
    forests = await locate(upToDate(context), subjects);
    missing = forests.filter((forest) => !held.has(scopeKey(forest)));
  }

  const shared = {
    ...includingTrashed(upToDate(context)),
    knex: context.knex as Knex.Transaction,
    respaced: { rows: 0 },
  };
  const byIdentity = new Map<string, LockedContext>();
  return forests.map((given) => {
    const { identity, forest } = held.get(scopeKey(given)) as HeldForest;
    const locked = byIdentity.get(identity) ?? { ...shared, forest };
    byIdentity.set(identity, locked);
    return locked;
  });
}

async function runWrite<Result>(forests: LockedContext[], write: Write<Result>): Promise<Result> {
  const result = await write(forests);
  if (forests.length === 0) return result;
  const [{ config, knex: trx, respaced }] = forests;
  if (respaced.rows > 0) await config.hooks.onRespace?.({ rows: respaced.rows, trx });
  // If a hook has swallowed a failed statement, PostgreSQL answers COMMIT with a silent rollback.
  if (Object.keys(config.hooks).length > 0) await selectRows(trx, sql`select 1`);
  return result;
}

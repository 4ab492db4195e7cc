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
import { followersOf, leadGroup, type Member, type QuickWrite, type Write } from './write-group';
import { inWriteQueue, type Ticket } from './write-queue';

// The one way into a write: wait in the queue, begin, lock, look again, write, commit, retry.

/** Says whether a write to this forest can be made in a quicker way. */
type Quicken<Job, Result> = (context: ForestContext) => QuickWrite<Job, Result> | undefined;

/** Runs a write atomically, under the lock of its subject's forest. */
export function withWriteLock<Result, Job>(
  context: TreeContext,
  subject: Subject,
  write: (locked: LockedContext) => Promise<Result>,
  quicken?: Quicken<Job, Result>,
): Promise<Result> {
  return withWriteLocks(context, [subject], ([locked]) => write(locked), quicken);
}

/**
 * The same for several subjects. `write` gets a context for each, in order, and the very same one
 * for subjects in one forest.
 */
export async function withWriteLocks<Result, Job>(
  context: TreeContext,
  subjects: Subjects,
  write: Write<Result>,
  quicken?: Quicken<Job, Result>,
): Promise<Result> {
  try {
    if (!context.knex.isTransaction) return await queueAndWrite(context, subjects, write, quicken);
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

async function queueAndWrite<Result, Job>(
  context: TreeContext,
  subjects: Subjects,
  write: Write<Result>,
  quicken?: Quicken<Job, Result>,
): Promise<Result> {
  const startedAt = Date.now();
  const expected = await withRetry(context, startedAt, () => locateBeforehand(context, subjects));
  const member = quicken && expected && memberFor({ ...context, forest: expected[0] }, quicken);

  const attempt = async (waiting: Iterable<Ticket>, isRetry: boolean): Promise<Result> => {
    const unkeptCounter = await checkOptionsOnce(context);
    if (member && !isRetry && followersOf(member, waiting).length === 0) {
      const { quick } = member;
      const result = await quick.tryAtOnce({ ...member.context, unkeptCounter }, quick.job);
      if (result !== undefined) return result;
    }
    const forests = isRetry ? await locateBeforehand(context, subjects) : expected;
    const underLocks = (work: Write<Result>): Promise<Result> =>
      inOwnTransaction({ ...context, unkeptCounter }, async (inside) =>
        runWrite(await lockSubjects(inside, subjects, forests, false), work),
      );
    return member ? leadGroup(member, waiting, underLocks, write) : underLocks(write);
  };

  const turn = { forests: inLockingOrder(expected ?? []), startedAt, ticket: member ?? {} };
  return inWriteQueue(context, turn, async (waiting) => {
    if (!member?.outcome) {
      return withRetry(context, startedAt, (isRetry) => attempt(waiting, isRetry));
    }
    if ('error' in member.outcome) throw member.outcome.error;
    return member.outcome.result;
  });
}

function memberFor<Job, Result>(
  context: ForestContext,
  quicken: Quicken<Job, Result>,
): Member<Result> | undefined {
  const quick = quicken(context);
  return quick && { context: includingTrashed(context), quick };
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

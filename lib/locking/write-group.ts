import { cachePerTable } from '../input/configured-table';
import { agreesWith } from '../input/scope';
import type { ForestContext, LockedContext, TreeContext } from '../queries/context';
import { isRetryable } from './failures';
import type { Ticket } from './write-queue';

// Writes that wait behind one another for the same forest share the lock and the commit of the
// first. Nobody waits for company: a group is whatever is there when that write has got its lock.

/** Bounds the size of a group's statements, and the work that a failure wastes. */
const MAX_GROUP_SIZE = 100;

/** Gets a context for each of its subjects. */
export type Write<Result> = (forests: LockedContext[]) => Promise<Result>;

/** Quicker ways to make a write, for which `job` says all that they need to know. */
export interface QuickWrite<Job, Result> {
  job: Job;
  /**
   * For a write that has nobody behind it, without a transaction. Undefined if it wrote nothing.
   */
  tryAtOnce(context: ForestContext, job: Job): Promise<Result | undefined>;
  /** Writes as many of the jobs as it can, from the first on, and gives their results. */
  writeTogether(locked: LockedContext, jobs: Job[]): Promise<Result[]>;
}

/** A write in the queue that may join a group, or lead one. */
export interface Member<Result> extends Ticket {
  context: ForestContext;
  quick: QuickWrite<unknown, Result>;
  /** A group with it has failed. Only by itself will it get its own row or its own error. */
  staysAlone?: boolean;
  /** Set once its leader has written it, or may have. */
  outcome?: { result: Result } | { error: unknown };
}

/** Repositories that are made anew for each request have equal options, but not the same. */
const optionsKey = cachePerTable(({ config }) => JSON.stringify(config));

/** The writes right behind the leader that can go with it. None passes another. */
export function followersOf<Result>(
  leader: Member<Result>,
  waiting: Iterable<Ticket>,
): Member<Result>[] {
  const followers: Member<Result>[] = [];
  for (const next of leader.staysAlone ? [] : (waiting as Iterable<Partial<Member<Result>>>)) {
    if (!canFollow(leader, next) || followers.push(next) === MAX_GROUP_SIZE - 1) break;
  }
  return followers;
}

function canFollow<Result>(
  leader: Member<Result>,
  next: Partial<Member<Result>>,
): next is Member<Result> {
  const { context, quick, staysAlone } = next;
  return (
    !staysAlone &&
    quick?.writeTogether === leader.quick.writeTogether &&
    context?.knex === leader.context.knex &&
    optionsKey(context) === optionsKey(leader.context) &&
    agreesWith(context.forest, leader.context.forest)
  );
}

/**
 * One try of the leader's write, with its followers if it has any. `underLock` runs some work in a
 * transaction that holds the leader's lock, and commits it.
 */
export async function leadGroup<Result>(
  leader: Member<Result>,
  waiting: Iterable<Ticket>,
  underLock: (work: Write<Result>) => Promise<Result>,
  writeAlone: Write<Result>,
): Promise<Result> {
  let followers: Member<Result>[] = [];
  let results: Result[] = [];
  const keepOnly = (count: number): void => {
    for (const follower of followers.splice(count)) follower.isBeingWritten = false;
  };
  try {
    const own = await underLock(async ([locked]) => {
      // The leader's parent may have changed scope while it waited.
      if (agreesWith(leader.context.forest, locked.forest)) {
        followers = followersOf(leader, waiting);
      }
      if (followers.length === 0) return writeAlone([locked]);
      for (const follower of followers) follower.isBeingWritten = true;
      const jobs = [leader, ...followers].map(({ quick }) => quick.job);
      results = await leader.quick.writeTogether(locked, jobs);
      keepOnly(Math.max(0, results.length - 1));
      return results.length > 0 ? results[0] : writeAlone([locked]);
    });
    followers.forEach((follower, at) => (follower.outcome = { result: results[at + 1] }));
    return own;
  } catch (error) {
    if (results.length > 0 && !isRefusedCommit(leader.context, error)) {
      for (const follower of followers) follower.outcome = { error };
      throw error;
    }
    const isCulpritUnknown = followers.length > 0 && !isRetryable(leader.context, error);
    if (isCulpritUnknown) for (const member of [leader, ...followers]) member.staysAlone = true;
    keepOnly(0);
    if (!isCulpritUnknown) throw error;
    return underLock(writeAlone);
  }
}

/** Any other error, a lost connection above all, may hide a commit that has gone through. */
function isRefusedCommit({ dialect }: TreeContext, error: unknown): boolean {
  return (
    dialect.classify(error) !== undefined ||
    (dialect.defersTriggers && dialect.refusalIn(error) !== undefined)
  );
}

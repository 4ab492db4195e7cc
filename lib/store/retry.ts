import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, NestedSetError } from '../core/errors';
import type { Failure } from '../dialects/dialect';
import type { TreeContext } from '../table/context';

/**
 * Repeats a write for as long as the database says that it lost to another. Any other error ends
 * it, a lost connection above all: that commit may have gone through.
 */
export async function withRetry<Result>(
  context: TreeContext,
  startedAt: number,
  attempt: (isRetry: boolean) => Promise<Result>,
): Promise<Result> {
  const { attempts, maxDelayMs, timeoutMs } = context.config.retry;
  for (let tries = 1; ; tries += 1) {
    try {
      return await attempt(tries > 1);
    } catch (error) {
      const waitedMs = Date.now() - startedAt;
      if (!isRetryable(context, error) || tries >= attempts || waitedMs >= timeoutMs) {
        throw asConflict(
          context,
          error,
          `Nothing was written in ${tries} ${tries > 1 ? 'tries' : 'try'}; try again, or allow more under "retry".`,
        );
      }
      // The pauses grow and then shrink again, so that the write that has waited longest tries most
      // often.
      const pauseShare = Math.max(0.1, 1 - waitedMs / 500);
      await sleep(Math.random() * Math.min(maxDelayMs, 2 ** tries) * pauseShare);
    }
  }
}

const lostRaces = new WeakSet<Error>();

/** A conflict that the library has found itself, and that a new transaction may not meet. */
export function lostRace(message: string): NestedSetError {
  const error = new NestedSetError('CONFLICT', message);
  lostRaces.add(error);
  return error;
}

/** Looks through the CONFLICT that a write inside a hook has made of the driver's error. */
function failureOf(context: TreeContext, error: unknown): Failure | undefined {
  return hasCode(error, 'CONFLICT')
    ? failureOf(context, error.cause)
    : context.dialect.errors.classify(error);
}

function isRetryable(context: TreeContext, error: unknown): boolean {
  const failure = failureOf(context, error);
  return failure === 'conflict' || failure === 'aborted' || lostRaces.has(error as Error);
}

export function asConflict(context: TreeContext, error: unknown, advice: string): unknown {
  const failure = context.dialect.errors.classify(error);
  if (failure !== 'conflict' && failure !== 'aborted' && failure !== 'lock-timeout') return error;
  const what = failure === 'lock-timeout' ? 'timed out waiting for' : 'lost to';
  return new NestedSetError(
    'CONFLICT',
    `A write to "${context.config.table}" ${what} another writer. ${advice}`,
    {
      cause: error,
    },
  );
}

export async function hasAborted(context: TreeContext, error: unknown): Promise<boolean> {
  const failure = failureOf(context, error);
  return (
    failure === 'aborted' ||
    (failure === 'lock-timeout' &&
      !!(await context.dialect.session.abortsOnTimeout?.(context.knex)))
  );
}

import { NestedSetError } from '../core/errors';
import { failureOf } from '../db/dialects/errors';
import { sleep } from '../db/timers';
import { asConflict } from '../db/transaction';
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

function isRetryable(context: TreeContext, error: unknown): boolean {
  const failure = failureOf(context, error);
  return failure === 'conflict' || failure === 'aborted' || lostRaces.has(error as Error);
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { TreeContext } from '../queries/context';
import { asConflict, isRetryable } from './failures';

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

import { setTimeout as sleep } from 'node:timers/promises';
import type { TreeContext } from '../queries/context';
import { asConflict, isRetryable } from './failures';
import { inTurnOnFile } from './write-queue';

/**
 * Repeats a write for as long as the database says that it lost to another. Any other error ends
 * it, a lost connection above all: that commit may have gone through.
 */
export async function withRetry<Result>(
  context: TreeContext,
  attempt: () => Promise<Result>,
): Promise<Result> {
  const { attempts, maxDelayMs, timeoutMs } = context.config.retry;
  const started = Date.now();
  for (let tries = 1; ; tries += 1) {
    try {
      return await (context.dialect.singleWriter ? inTurnOnFile(context, attempt) : attempt());
    } catch (error) {
      const waitedMs = Date.now() - started;
      if (!isRetryable(context, error) || tries >= attempts || waitedMs >= timeoutMs) {
        throw asConflict(
          context,
          error,
          `Nothing was written in ${tries} ${tries > 1 ? 'tries' : 'try'}; try again, or allow more under "retry".`,
        );
      }
      // The pauses grow and then shrink again, so that the write that has waited longest tries most often.
      const pauseShare = Math.max(0.1, 1 - waitedMs / 500);
      await sleep(Math.random() * Math.min(maxDelayMs, 2 ** tries) * pauseShare);
    }
  }
}

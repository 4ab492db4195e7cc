import timers from 'node:timers';

/** Taken once, so that an application's fake timers do not hold up its writes. */
const { setImmediate, setTimeout } = timers;

/** Node fires a longer timer at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Resolves once no promise has a callback left to run. */
export function afterPendingCallbacks(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

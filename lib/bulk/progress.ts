import type { Progress, ProgressOptions } from '../types';

/** Takes how many more rows are done. */
export type Tally = (rows: number) => void;

export function tally(
  options: ProgressOptions | undefined,
  phase: Progress['phase'],
  total?: number,
): Tally {
  let done = 0;
  return (rows) => {
    done += rows;
    options?.onProgress?.(total === undefined ? { phase, done } : { phase, done, total });
  };
}

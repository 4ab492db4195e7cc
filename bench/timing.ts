export interface Timing {
  median: number;
  p99: number;
  max: number;
  samples: number;
}

export async function time(work: () => PromiseLike<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

export function summarize(times: number[]): Timing {
  const sorted = times.toSorted((a, b) => a - b);
  const at = (share: number): number =>
    sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))];
  return { median: at(0.5), p99: at(0.99), max: at(1), samples: sorted.length };
}

export interface Schedule {
  rounds: number;
  /** The most calls that a runner gets in one round. It always gets one. */
  calls: number;
  /** A runner's round ends once it has taken this long. */
  budgetMs: number;
}

/**
 * Lets the runners take turns, so that a slow spell of the machine falls on all of them. Each is
 * told how many calls it has had, by which it picks the same inputs as the others.
 */
export async function interleave(
  runners: ((call: number) => PromiseLike<unknown>)[],
  { rounds, calls, budgetMs }: Schedule,
): Promise<Timing[]> {
  const times = runners.map((): number[] => []);
  for (let round = 0; round < rounds; round += 1) {
    for (let turn = 0; turn < runners.length; turn += 1) {
      const at = (round + turn) % runners.length;
      for (let [call, spent] = [0, 0]; call < calls && spent < budgetMs; call += 1) {
        const ms = await time(() => runners[at](times[at].length));
        times[at].push(ms);
        spent += ms;
      }
    }
  }
  return times.map(summarize);
}

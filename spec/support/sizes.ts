/** `npm test` skips every test that has this in its title, or in that of a `describe` around it. */
export const LONG = '[long]';

/** Cases for `describe.each` or `test.each`: a short one for `npm test`, and the long one. */
export const shortAndLong = <Size>(short: Size, long: Size): [string, Size][] => [
  ['[short]', short],
  [LONG, long],
];

/** The same for many cases that are much alike: `npm test` runs only the first few. */
export const longAfter = <Case>(count: number, cases: Case[]): [string, Case][] =>
  cases.map((each, at) => [at < count ? '[short]' : LONG, each]);

/** Settings for a seeded property. */
export interface Runs {
  seed: number;
  numRuns: number;
}

/** MODEL_SEED and MODEL_RUNS vary a long run. */
export const longRuns = (seed: number, numRuns: number): Runs => ({
  seed: Number(process.env.MODEL_SEED ?? seed),
  numRuns: Number(process.env.MODEL_RUNS ?? numRuns),
});

export const propertyRuns = (seed: number, short: number, long: number) =>
  shortAndLong({ seed, numRuns: short }, longRuns(seed, long));

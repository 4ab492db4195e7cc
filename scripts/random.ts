/** Gives a whole number from 0 up to, but not including, the limit. */
export type Random = (limit: number) => number;

/** The Lehmer generator with multiplier 48271: the same seed gives the same run everywhere. */
export function seeded(seed: number): Random {
  const modulus = 2 ** 31 - 1;
  let state = ((Math.abs(seed) * 1_000_003) % (modulus - 1)) + 1;
  return (limit) => {
    state = (state * 48_271) % modulus;
    return Math.floor((state / modulus) * limit);
  };
}

import Big from 'big.js';
import fc from 'fast-check';
import { boundAt, gapIn, fitBounds } from '../../lib/core/intervals/placement';
import { planRespacing } from '../../lib/core/intervals/respacing';
import { Space, Ticks } from '../../lib/core/intervals/space';
import { shrinking, translation } from '../../lib/core/intervals/transform';

const SEEDED = { seed: 1, numRuns: 500 };
/** Of every magnitude, not just the large ones that a uniform choice would give. */
const size = fc
  .integer({ min: 0, max: 55 })
  .chain((digits) => fc.bigInt(1n, 10n ** BigInt(digits) + 9n));
const ticks = (value: bigint) => new Ticks(String(value));
const whole = (value: Big) => BigInt(value.toFixed());
const bias = fc.option(fc.double({ min: 1.001, max: 1e12, noNaN: true }), { nil: undefined });

const gaps = fc.tuple(size, size, fc.boolean(), fc.boolean()).map(([low, width, first, last]) => {
  const parent = {
    lft: ticks(first ? low : 0n),
    rgt: ticks(last ? low + width : 3n * (low + width)),
  };
  return gapIn(parent, ticks(low), ticks(low + width));
});

test('new bounds are whole, distinct and inside the gap, and are found whenever they fit', () => {
  fc.assert(
    fc.property(gaps, fc.integer({ min: 2, max: 40 }), bias, (gap, count, divisor) => {
      const spread = fitBounds(gap, count, divisor);
      expect(spread !== undefined).toBe(whole(gap.high) - whole(gap.low) > count);
      if (!spread) return;
      expect(whole(spread.step)).toBeGreaterThan(0n);
      expect(whole(spread.first)).toBeGreaterThan(whole(gap.low));
      expect(whole(boundAt(spread, count - 1))).toBeLessThan(whole(gap.high));
    }),
    SEEDED,
  );
});

test('room at the end of a parent shrinks like 1/k', () => {
  const parent = { lft: ticks(0n), rgt: ticks(10n ** 20n) };
  let low = parent.lft;
  for (let child = 0; child < 10_000; child += 1) {
    low = boundAt(fitBounds(gapIn(parent, low, parent.rgt), 2)!, 1);
  }
  expect(whole(parent.rgt.minus(low))).toBeGreaterThan(10n ** 16n);
});

test('a transform keeps the bounds of a branch apart and puts them inside the gap', () => {
  let moved = 0;
  fc.assert(
    fc.property(
      gaps,
      fc.array(size, { minLength: 2, maxLength: 6 }),
      bias,
      (gap, [start, ...steps], divisor) => {
        const bounds = steps.reduce((all, step) => [...all, all.at(-1)! + step], [start]);
        const branch = { lft: ticks(start), rgt: ticks(bounds.at(-1)!) };
        const smallest = ticks(steps.reduce((a, b) => (a < b ? a : b)));
        const transform = translation(branch, gap) ?? shrinking(branch, smallest, gap, divisor);
        if (!transform) return;
        moved += 1;
        const after = bounds.map(
          (bound) => bound / 10n ** BigInt(transform.shrink) + whole(transform.offset),
        );
        [...after, whole(gap.high)].forEach((bound, at) =>
          expect(bound).toBeGreaterThan(after[at - 1] ?? whole(gap.low)),
        );
      },
    ),
    SEEDED,
  );
  expect(moved).toBeGreaterThan(200);
});

test('re-spacing leaves room for the new bounds whenever the window has any', () => {
  fc.assert(
    fc.property(
      size,
      fc.nat(20),
      fc.nat(20),
      fc.integer({ min: 2, max: 20 }),
      (width, below, above, count) => {
        const plan = planRespacing({ low: ticks(0n), high: ticks(width), below, above }, count);
        expect(plan !== undefined).toBe(width > below + above + count);
        if (plan) expect(whole(plan.high.minus(plan.low))).toBeGreaterThan(count);
      },
    ),
    SEEDED,
  );
});

test("text has no exponent, sorts as the number does, and ignores the application's big.js settings", () => {
  Object.assign(Big, { DP: 2, NE: -1, PE: 1, strict: true });
  const space = new Space({ precision: 65, scale: 30, maxBound: '1e30' }, true);
  fc.assert(
    fc.property(size, size, (a, b) => {
      const [x, y] = [a, b].map((value) => space.encode(ticks(value)));
      expect(x).toMatch(/^\d{35}\.\d{30}$/);
      expect([x < y, whole(space.decode(x)!)]).toEqual([a < b, a]);
    }),
    SEEDED,
  );
});

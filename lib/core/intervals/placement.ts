import type Big from 'big.js';
import { larger, ONE, powerOfTen, smaller, Ticks, type Interval } from './space';

/** The free stretch between two neighbouring bounds, both of which are taken. */
export interface Gap {
  low: Big;
  high: Big;
  /** What a node placed here is among its siblings. */
  edge: 'only' | 'first' | 'last' | 'between';
  parentWidth: Big;
}

/** Evenly spaced bounds: `first`, `first + step`, and so on. */
export interface Spread {
  first: Big;
  step: Big;
}

const HALF = new Ticks('0.5');
const THIRD = new Ticks('0.33');
const QUARTER = new Ticks('0.25');
const MILLIONTH = powerOfTen(-6);

/** Three digits are all that a share needs, and they keep bounds short and big.js quick. */
export function toThreeDigits(ticks: Big): Big {
  return ticks.prec(3).round();
}

/** `a / b` to about six digits, without the cost of a 60-digit division. */
function ratio(a: Big, b: Big): Big {
  const shift = b.e - a.e + 6;
  return a.prec(3).times(powerOfTen(shift)).div(b.prec(3)).times(powerOfTen(-shift));
}

export function gapIn(parent: Interval, low: Big, high: Big): Gap {
  const first = low.eq(parent.lft);
  const last = high.eq(parent.rgt);
  const edge = first ? (last ? 'only' : 'first') : last ? 'last' : 'between';
  return { low, high, edge, parentWidth: parent.rgt.minus(parent.lft) };
}

/**
 * How wide a new node should be. At either end of its siblings it takes gap² / (4 × parent), so
 * the room that is left shrinks like 1/k: in a parent of 1600, the first child takes 800 and
 * leaves 400 on each side, and the next two take 25 and 21.
 */
export function widthOfNewNode(gap: Gap, bias?: number): Big {
  const width = gap.high.minus(gap.low).prec(3);
  if (bias !== undefined) return toThreeDigits(width.times(ratio(ONE, new Ticks(bias))));
  if (gap.edge === 'only') return toThreeDigits(width.times(HALF));
  if (gap.edge === 'between') return toThreeDigits(width.times(THIRD));
  const part = ratio(width, larger(gap.parentWidth, width)).times(QUARTER);
  return toThreeDigits(width.times(larger(part, MILLIONTH)));
}

/** Where something of this width starts. Requires `width + 2 <= high - low`. */
export function startIn(gap: Gap, width: Big): Big {
  const centred = toThreeDigits(gap.high.minus(gap.low).minus(width).times(HALF));
  if (gap.edge === 'only' || gap.edge === 'between') return gap.low.plus(centred);
  const margin = smaller(centred, larger(toThreeDigits(width.times(QUARTER)), ONE));
  return gap.edge === 'last' ? gap.low.plus(margin) : gap.high.minus(margin).minus(width);
}

/** `count` bounds over all that lies between two others; undefined if they do not fit. */
export function spreadBetween(low: Big, high: Big, count: number): Spread | undefined {
  const step = toThreeDigits(high.minus(low).div(count + 1));
  return step.gte(ONE) ? { first: low.plus(step), step } : undefined;
}

/** Room for `count` (two or more) new bounds; undefined if the gap is used up. */
export function fitBounds(gap: Gap, count: number, bias?: number): Spread | undefined {
  const share = widthOfNewNode(gap, bias);
  const step = count === 2 ? share : toThreeDigits(share.div(count - 1));
  const width = step.times(count - 1);
  if (step.lt(ONE) || gap.low.plus(width).plus(2).gt(gap.high)) {
    return spreadBetween(gap.low, gap.high, count);
  }
  return { first: startIn(gap, width), step };
}

export function boundAt(spread: Spread, rank: number): Big {
  return spread.first.plus(spread.step.times(rank));
}

import { parseDecimal, powerOfTen } from '../intervals/space';
import { ROOT, type Outline } from './outline';

/** A node by bounds of any origin, scaled to whole numbers, which sort quickly and take little room. */
export interface Span {
  id: string;
  lft?: bigint;
  rgt?: bigint;
}

export interface BoundedOutline extends Outline {
  /** Nodes whose bounds are missing, reversed, shared or crossing. The outline has them as last roots. */
  misfits: string[];
}

const TO_WHOLE = powerOfTen(60);

export function toSpan({
  id,
  lft,
  rgt,
}: {
  id: string;
  lft: string | null;
  rgt: string | null;
}): Span {
  const whole = (text: string | null): bigint | undefined => {
    const decimal = parseDecimal(text);
    return decimal && BigInt(decimal.times(TO_WHOLE).toFixed(0));
  };
  return { id, lft: whole(lft), rgt: whole(rgt) };
}

const isWhole = (span: Span): span is Required<Span> =>
  span.lft !== undefined && span.rgt !== undefined && span.lft <= span.rgt;

const compare = (a: bigint, b: bigint): number => (a < b ? -1 : a > b ? 1 : 0);

/** Nests spans, given in any order. Bounds may be negative, and a leaf may be a single point. */
export function outlineFromBounds(spans: readonly Span[]): BoundedOutline {
  const misfits = spans.filter((span) => !isWhole(span)).map(({ id }) => id);
  const sorted = spans
    .filter(isWhole)
    .sort((a, b) => compare(a.lft, b.lft) || compare(b.rgt, a.rgt));

  const ids: string[] = [];
  const parents = new Int32Array(spans.length).fill(ROOT);
  const open: { span: Required<Span>; at: number }[] = [];
  for (const span of sorted) {
    while (open.length > 0 && open[open.length - 1].span.rgt <= span.lft) open.pop();
    const parent = open.at(-1);
    if (parent && (span.lft === parent.span.lft || span.rgt > parent.span.rgt)) {
      misfits.push(span.id);
      continue;
    }
    parents[ids.length] = parent?.at ?? ROOT;
    open.push({ span, at: ids.length });
    ids.push(span.id);
  }
  return { ids: ids.concat(misfits), parents, misfits };
}

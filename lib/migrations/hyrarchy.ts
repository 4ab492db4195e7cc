import { listIds, NestedSetError } from '../core/errors';
import { powerOfTen, Ticks } from '../core/intervals/space';
import { numberNodes, ROOT, type ParentArray } from '../core/outline';
import { ALWAYS, quote, sql } from '../db/sql';
import { scanById } from '../store/scan';
import type { ForestContext, TreeContext } from '../table/context';
import {
  firstChild,
  isNode,
  nextSibling,
  ORIGIN,
  parentOf,
  rightBound,
  type Fraction,
} from './farey';

export const NUMER = 'lft_numer';
export const DENOM = 'lft_denom';
/** More places than a double tells apart. */
export const FLOAT_PLACES = 20;

const LARGEST_INTEGER = 2n ** 31n - 1n;

/** The fractions of a forest's nodes, as two arrays: a million objects would take too much room. */
class Fractions {
  private readonly numers: BigInt64Array;
  private readonly denoms: BigInt64Array;

  constructor(size: number) {
    this.numers = new BigInt64Array(size);
    this.denoms = new BigInt64Array(size);
  }

  get(at: number): Fraction {
    return at === ROOT ? ORIGIN : { numer: this.numers[at], denom: this.denoms[at] };
  }

  set(at: number, { numer, denom }: Fraction): void {
    this.numers[at] = numer;
    this.denoms[at] = denom;
  }
}

/** Both the parent id and the fraction name a node's parent. Refuses rows where they disagree. */
export async function assertFractionsAgree(
  context: ForestContext,
  { ids, parents }: ParentArray,
): Promise<void> {
  const { dialect, knex, names } = context;
  const [numer, denom] = [NUMER, DENOM].map((name) => dialect.asText(quote(knex, name)));
  const columns = sql`${dialect.asText(names.qualified.id)} as id, ${numer} as numer, ${denom} as denom`;
  const indexOf = new Map(ids.map((id, at) => [id, at]));
  const fractions = new Fractions(ids.length);
  type Row = { id: string; numer: string | null; denom: string | null };
  for await (const page of scanById<Row>(context, columns, ALWAYS)) {
    for (const row of page) {
      fractions.set(indexOf.get(row.id) ?? ROOT, {
        numer: BigInt(row.numer ?? 0),
        denom: BigInt(row.denom ?? 0),
      });
    }
  }
  const wrong = ids.filter((_, at) => {
    if (!isNode(fractions.get(at))) return true;
    const [implied, stated] = [parentOf(fractions.get(at)), fractions.get(parents[at])];
    return implied.numer !== stated.numer || implied.denom !== stated.denom;
  });
  if (wrong.length === 0) return;
  throw new NestedSetError(
    'CORRUPT_TREE',
    `In "${context.config.table}", ${NUMER} / ${DENOM} disagrees with the parent id of: ${listIds(wrong)}. ` +
      "Nothing was written. Mend these rows, or pass { orphans: 'root' } to go by parent ids alone.",
  );
}

export function encodeFractions(context: TreeContext, { ids, parents }: ParentArray): Fractions {
  const { preorder, places } = numberNodes(parents);
  const fractions = new Fractions(ids.length);
  const latestChild = new Int32Array(ids.length + 1);
  for (const at of preorder) {
    const parent = parents[at];
    const fraction =
      places[at] === 0
        ? firstChild(fractions.get(parent))
        : nextSibling(fractions.get(latestChild[parent + 1]));
    if (fraction.denom > LARGEST_INTEGER) {
      throw new NestedSetError(
        'LIMIT_EXCEEDED',
        `Node ${ids[at]} of "${context.config.table}" lies too deep for Hyrarchy: its fraction does not fit ` +
          "32-bit integer columns. Nothing was written. Convert to 'nested-set' or 'adjacency' instead.",
      );
    }
    fractions.set(at, fraction);
    latestChild[parent + 1] = at;
  }
  return fractions;
}

function toDecimal({ numer, denom }: Fraction): string {
  const scaled = new Ticks(String(numer)).times(powerOfTen(FLOAT_PLACES)).div(String(denom));
  return scaled.times(powerOfTen(-FLOAT_PLACES)).toFixed();
}

/** The values of the left, right, numerator and denominator columns. */
export function hyrarchyValues(node: Fraction): string[] {
  return [toDecimal(node), toDecimal(rightBound(node)), String(node.numer), String(node.denom)];
}

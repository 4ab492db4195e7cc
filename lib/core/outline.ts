import { parseDecimal, powerOfTen } from './intervals/space';
import { BoundsWalk } from './intervals/walk';

export const ROOT = -1;

/**
 * The shape of a forest without its bounds, in flat arrays: a million nodes must fit in memory, and
 * nothing may recurse on depth. Siblings are in the order of their indexes.
 */
export interface ParentArray {
  ids: string[];
  /** The index of each node's parent, or ROOT. */
  parents: Int32Array;
  /** The indexes of the nodes that are in the trash. */
  trashed?: ReadonlySet<number>;
  /**
   * For an outline that was read from parent ids: the nodes whose parent id is to change, each with
   * the one that was read.
   */
  relinked?: ReadonlyMap<number, string | null>;
}

/** Null for a root. */
export function parentIdAt({ ids, parents }: ParentArray, at: number): string | null {
  return parents[at] === ROOT ? null : ids[parents[at]];
}

/** For each node: the ranks of its bounds among all bounds, from 0, and what follows from them. */
export interface Numbering {
  opens: Int32Array;
  closes: Int32Array;
  depths: Int32Array;
  childCounts: Int32Array;
  /** Its zero-based place among its siblings. */
  places: Int32Array;
  /** The nodes' indexes, each parent before its children. */
  preorder: Int32Array;
}

/** Requires parents without a cycle. */
export function numberNodes(parents: ArrayLike<number>): Numbering {
  const size = parents.length;
  const perNode = (): Int32Array => new Int32Array(size);
  const [opens, closes, depths, childCounts, places, preorder] = Array.from({ length: 6 }, perNode);

  const firstChild = perNode().fill(ROOT);
  const nextSibling = perNode();
  let node = ROOT;
  for (let at = size - 1; at >= 0; at -= 1) {
    const parent = parents[at];
    nextSibling[at] = parent === ROOT ? node : firstChild[parent];
    if (parent === ROOT) node = at;
    else firstChild[parent] = at;
  }

  let rank = 0;
  let roots = 0;
  for (let visited = 0; node !== ROOT; visited += 1) {
    const parent = parents[node];
    preorder[visited] = node;
    opens[node] = rank++;
    depths[node] = parent === ROOT ? 0 : depths[parent] + 1;
    places[node] = parent === ROOT ? roots++ : childCounts[parent]++;
    let next = firstChild[node];
    for (let done = node; next === ROOT && done !== ROOT; done = parents[done]) {
      closes[done] = rank++;
      next = nextSibling[done];
    }
    node = next;
  }
  return { opens, closes, depths, childCounts, places, preorder };
}

/** What each node's counter should be: trashed children do not count. */
export function liveChildCounts(
  parents: ArrayLike<number>,
  trashed?: ReadonlySet<number>,
): Int32Array {
  const counts = new Int32Array(parents.length);
  for (let at = 0; at < parents.length; at += 1) {
    if (parents[at] !== ROOT && !trashed?.has(at)) counts[parents[at]] += 1;
  }
  return counts;
}

export interface OutlineTotals {
  rows: number;
  withParent: number;
  /** The sum of all depths, and the number of levels in the deepest forest. */
  depths: number;
  levels: number;
}

export function totalsOf(outlines: { parents: ArrayLike<number> }[]): OutlineTotals {
  const totals = { rows: 0, withParent: 0, depths: 0, levels: 0 };
  for (const { parents } of outlines) {
    for (const depth of numberNodes(parents).depths) {
      totals.rows += 1;
      totals.withParent += depth > 0 ? 1 : 0;
      totals.depths += depth;
      totals.levels = Math.max(totals.levels, depth + 1);
    }
  }
  return totals;
}

export interface Link<Id = string> {
  id: Id;
  parent: Id | null;
  /** What the row holds, where `parent` has been corrected. */
  stored?: Id | null;
}

export function correctLink<Id>(link: Link<Id>, parent: Id | null): void {
  link.stored ??= link.parent;
  link.parent = parent;
}

export interface LinkedOutline<Id> {
  ids: Id[];
  parents: Int32Array;
  indexOf: Map<Id, number>;
  /** Nodes whose parent is not there. The outline has them as roots. */
  orphans: number[];
  /** The nodes of each cycle. The outline has the first of each as a root. */
  cycles: number[][];
}

/** Resolves parent ids, given in any row order. */
export function outlineFromLinks<Id>(links: readonly Link<Id>[]): LinkedOutline<Id> {
  const ids = links.map(({ id }) => id);
  const indexOf = new Map<Id, number>();
  ids.forEach((id, at) => indexOf.set(id, at));

  const orphans: number[] = [];
  const parents = new Int32Array(ids.length);
  links.forEach(({ parent }, at) => {
    const found = parent === null ? ROOT : indexOf.get(parent);
    if (found === undefined) orphans.push(at);
    parents[at] = found ?? ROOT;
  });
  return { ids, parents, indexOf, orphans, cycles: breakCycles(parents) };
}

/** Climbs from each node in turn. To meet a node again on the same climb is to have found a cycle. */
export function breakCycles(parents: Int32Array): number[][] {
  const cycles: number[][] = [];
  const climbedFrom = new Int32Array(parents.length).fill(ROOT);
  for (let start = 0; start < parents.length; start += 1) {
    let node = start;
    while (node !== ROOT && climbedFrom[node] === ROOT) {
      climbedFrom[node] = start;
      node = parents[node];
    }
    if (node === ROOT || climbedFrom[node] !== start) continue;
    const cycle = [node];
    for (let next = parents[node]; next !== node; next = parents[next]) cycle.push(next);
    parents[node] = ROOT;
    cycles.push(cycle);
  }
  return cycles;
}

/** A node by bounds of any origin, scaled to whole numbers, which sort quickly and take little room. */
export interface Span {
  id: string;
  lft?: bigint;
  rgt?: bigint;
}

export interface BoundedOutline extends ParentArray {
  /** Nodes whose bounds are missing, reversed, shared or crossing. The outline has them as last roots. */
  invalidIds: string[];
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
  const invalidIds = spans.filter((span) => !isWhole(span)).map(({ id }) => id);
  const sorted = spans
    .filter(isWhole)
    .sort((a, b) => compare(a.lft, b.lft) || compare(b.rgt, a.rgt));

  const ids: string[] = [];
  const parents = new Int32Array(spans.length).fill(ROOT);
  const walk = new BoundsWalk<Required<Span> & { at: number }>(
    (open, next) => open.rgt <= next.lft,
  );
  for (const { id, lft, rgt } of sorted) {
    const parent = walk.enter({ id, lft, rgt, at: ids.length });
    if (parent && (lft === parent.lft || rgt > parent.rgt)) {
      walk.discard();
      invalidIds.push(id);
    } else {
      parents[ids.length] = parent?.at ?? ROOT;
      ids.push(id);
    }
  }
  return { ids: ids.concat(invalidIds), parents, invalidIds };
}

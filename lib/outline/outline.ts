export const ROOT = -1;

/**
 * The shape of a forest without its bounds, in flat arrays: a million nodes must fit in memory, and
 * nothing may recurse on depth. Siblings are in the order of their indexes.
 */
export interface Outline {
  ids: string[];
  /** The index of each node's parent, or ROOT. */
  parents: Int32Array;
  /** The indexes of the nodes that are in the trash. */
  trashed?: ReadonlySet<number>;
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

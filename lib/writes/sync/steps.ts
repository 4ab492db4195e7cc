import { groupBy } from '../../core/collections';
import { ROOT } from '../../core/outline';

export const NEW = -1;

/** A nested list in preorder, beside the stored outline that it is to replace. */
export interface WantedOutline {
  parents: number[];
  /** For each entry, the index of its stored node, or NEW. */
  stored: number[];
  /** Whether it lists its children. If not, it keeps those that it has. */
  listsChildren: boolean[];
}

/**
 * A place by the indexes of entries. `last` and `first` are under the anchor, which may be ROOT.
 */
export interface StepTarget {
  kind: 'first' | 'last' | 'after';
  anchor: number;
}

export type Step =
  | { action: 'move'; entry: number; place: StepTarget; changesParent: boolean }
  /** `entries` are new siblings and their new descendants, in preorder. */
  | { action: 'insert'; entries: number[]; place: StepTarget };

/** The indexes of a longest increasing subsequence, by patience sorting. */
function longestRise(values: number[]): number[] {
  const ends: number[] = [];
  const before = values.map((value, at) => {
    let [low, high] = [0, ends.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (values[ends[middle]] < value) low = middle + 1;
      else high = middle;
    }
    ends[low] = at;
    return low > 0 ? ends[low - 1] : undefined;
  });
  const rise: number[] = [];
  for (let at = ends.at(-1); at !== undefined; at = before[at]) rise.push(at);
  return rise;
}

/**
 * `isAtEnd` says that no sibling that stays comes later. Unlisted ones then keep their places too.
 */
function placeAfter(previous: number | undefined, parent: number, isAtEnd: boolean): StepTarget {
  if (isAtEnd) return { kind: 'last', anchor: parent };
  return previous === undefined
    ? { kind: 'first', anchor: parent }
    : { kind: 'after', anchor: previous };
}

/**
 * The fewest moves, and the inserts, that turn the stored outline into the wanted one. Of the
 * children that keep their parent, the most that are in order stay. A parent gets its place before
 * its children do, so no step moves a node into its own branch.
 *
 * `storedParents` is in preorder. `readRanks` gives another order in which siblings may be read.
 * Children that are listed in that order are unchanged too.
 */
export function planSteps(
  storedParents: Int32Array,
  wanted: WantedOutline,
  readRanks?: number[],
): Step[] {
  const { parents, stored } = wanted;
  const childrenOf = groupBy(parents.keys(), (at) => parents[at]);
  const isNew = (at: number): boolean => at !== ROOT && stored[at] === NEW;
  const keepsParent = (at: number): boolean =>
    !isNew(at) &&
    !isNew(parents[at]) &&
    storedParents[stored[at]] === (parents[at] === ROOT ? ROOT : stored[parents[at]]);

  function staying(parent: number, children: number[]): number[] {
    // New children are inserted with a new parent.
    if (isNew(parent)) return children.filter(isNew);
    const kept = children.filter(keepsParent);
    const ranks = readRanks && kept.map((at) => readRanks[stored[at]]);
    if (ranks?.every((rank, at) => at === 0 || ranks[at - 1] < rank)) return kept;
    return longestRise(kept.map((at) => stored[at]))
      .reverse()
      .map((at) => kept[at]);
  }

  function addNewBranch(top: number, entries: number[]): void {
    const pending = [top];
    for (let at = pending.pop(); at !== undefined; at = pending.pop()) {
      entries.push(at);
      for (const child of (childrenOf.get(at) ?? []).filter(isNew).reverse()) pending.push(child);
    }
  }

  const steps: Step[] = [];
  for (const [parent, children] of childrenOf) {
    const stays = staying(parent, children);
    let passed = 0;
    let inserted: number[] = [];
    for (const [index, entry] of children.entries()) {
      const previous = index > 0 ? children[index - 1] : undefined;
      const place = placeAfter(previous, parent, passed === stays.length);
      if (entry === stays[passed]) passed += 1;
      else if (!isNew(entry)) {
        steps.push({ action: 'move', entry, place, changesParent: !keepsParent(entry) });
      } else {
        if (previous === undefined || !isNew(previous)) {
          inserted = [];
          steps.push({ action: 'insert', entries: inserted, place });
        }
        addNewBranch(entry, inserted);
      }
    }
  }
  return steps;
}

/** The stored nodes that a list leaves out, by index. */
export interface LeftOut {
  nodes: number[];
  /** Those whose parent is not left out too. */
  tops: number[];
  /** The nodes that have a listed one in their branch. */
  holdListed: Set<number>;
}

/** `storedParents` is in preorder. */
export function findLeftOut(
  storedParents: Int32Array,
  { stored, listsChildren }: WantedOutline,
): LeftOut {
  const entryOf = new Map(stored.map((node, entry) => [node, entry]));
  const leftOut = new Set<number>();
  storedParents.forEach((parent, at) => {
    if (entryOf.has(at)) return;
    const entry = entryOf.get(parent);
    if (parent === ROOT || (entry === undefined ? leftOut.has(parent) : listsChildren[entry])) {
      leftOut.add(at);
    }
  });
  const holdListed = new Set<number>();
  for (let at = storedParents.length - 1; at >= 0 && leftOut.size > 0; at -= 1) {
    if (entryOf.has(at) || holdListed.has(at)) holdListed.add(storedParents[at]);
  }
  const nodes = [...leftOut];
  return { nodes, tops: nodes.filter((at) => !leftOut.has(storedParents[at])), holdListed };
}

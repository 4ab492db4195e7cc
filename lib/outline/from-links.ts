import { ROOT, type Outline } from './outline';

export interface Link {
  id: string;
  parent: string | null;
}

export interface LinkedOutline extends Outline {
  indexOf: Map<string, number>;
  /** Nodes whose parent is not there. The outline has them as roots. */
  orphans: number[];
  /** The nodes of each cycle. The outline has the first of each as a root. */
  cycles: number[][];
}

/** Resolves parent ids, given in any row order. */
export function outlineFromLinks(links: readonly Link[]): LinkedOutline {
  const ids = links.map(({ id }) => id);
  const indexOf = new Map<string, number>();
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

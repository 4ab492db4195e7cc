import { flattenList } from '../../core/nested-list';
import { ROOT, type ParentArray } from '../../core/outline';
import type { AnyRow } from '../../core/types';
import { badInput } from '../failure';
import { isOutside, type FileTree } from '../reading/file-tree';

export type Entry = AnyRow & { children?: Entry[] };

/** What a merge knows of one forest. */
export interface Merge {
  file: FileTree;
  nodes: number[];
  stored: ParentArray;
  /** The index in `stored` of each node of the file that is there. */
  storedAt: Map<number, number>;
  /** Whether the file says nothing of where this stored node belongs. */
  keepsPlace: (node: number) => boolean;
  entryOf: (node: number) => Entry;
  /** An entry with nothing but the id of a stored node. */
  bareEntry: (at: number) => Entry;
}

/** A nested list under construction, whose entries may stand for stored nodes. */
class MergeList {
  readonly top: Entry = { children: [] };
  /** By stored index. */
  readonly entries = new Map<number, Entry>([[ROOT, this.top]]);
  private readonly staying = new Map<number, number[]>();

  constructor(private readonly merge: Merge) {}

  /** Leaves a stored node under its parent, and so lists those of its ancestors that are not yet. */
  keepInPlace(start: number): void {
    for (let at = start; ;) {
      const parent = this.merge.stored.parents[at];
      const siblings = this.staying.get(parent) ?? [];
      if (siblings.push(at) === 1) this.staying.set(parent, siblings);
      if (this.entries.has(parent)) return;
      this.entries.set(parent, { ...this.merge.bareEntry(parent), children: [] });
      at = parent;
    }
  }

  /** Puts the nodes that stay among the file's, in their stored order, so that none has to move. */
  finish(): Entry[] {
    const indexOf = new Map(Array.from(this.entries, ([at, entry]) => [entry, at]));
    for (const [parent, staying] of this.staying) {
      const holder = this.entries.get(parent) as Entry;
      const listed = holder.children ?? [];
      const placeOf = (entry: Entry): number => {
        const at = indexOf.get(entry) ?? ROOT;
        return this.merge.stored.parents[at] === parent ? at : ROOT;
      };
      const waiting = staying.sort((a, b) => b - a);
      const children: Entry[] = [];
      const addUpTo = (end: number): void => {
        while ((waiting.at(-1) ?? end) < end) {
          children.push(this.entries.get(waiting.pop() ?? ROOT) as Entry);
        }
      };
      const lastOld = listed.findLastIndex((entry) => placeOf(entry) !== ROOT);
      for (const [at, entry] of listed.entries()) {
        addUpTo(at > lastOld ? Infinity : placeOf(entry));
        children.push(entry);
      }
      addUpTo(Infinity);
      holder.children = children;
    }
    return this.top.children ?? [];
  }
}

/** Lists the stored nodes that are not below any of the file's, so that they are not missing. */
function spareTheRest(list: MergeList, { file, stored, storedAt, bareEntry }: Merge): void {
  const covered = new Set([...storedAt].flatMap(([node, at]) => (isOutside(file, node) ? [] : at)));
  stored.parents.forEach((parent, at) => {
    if (covered.has(parent)) covered.add(at);
    else if (!list.entries.has(at) && list.entries.get(parent)?.children) {
      list.entries.set(at, bareEntry(at));
      list.keepInPlace(at);
    }
  });
}

/** The list for a `sync` of the whole forest. If `sparesRest`, only the file's branches can lose nodes. */
export function listToSync(merge: Merge, sparesRest: boolean): Entry[] {
  const { file, nodes, storedAt, keepsPlace } = merge;
  const list = new MergeList(merge);
  const entries = new Map<number, Entry>([[ROOT, list.top]]);
  for (const node of nodes) {
    const entry = { ...merge.entryOf(node), children: [] };
    entries.set(node, entry);
    const at = storedAt.get(node);
    if (at !== undefined) list.entries.set(at, entry);
    if (!keepsPlace(node)) entries.get(file.parents[node])?.children?.push(entry);
  }
  const staying = nodes.filter(keepsPlace);
  for (const node of staying) list.keepInPlace(storedAt.get(node) as number);
  if (sparesRest) spareTheRest(list, merge);
  const tops = list.finish();

  // Entries that form a cycle cannot be reached from the top.
  const reached = new Set<unknown>(staying.length > 0 ? flattenList(tops).entries : []);
  const lost = staying.find((node) => !reached.has(entries.get(node)));
  if (lost === undefined) return tops;
  throw badInput(
    `Line ${file.lineOf(lost)} would move a node into its own branch, through parents that only the table has.`,
  );
}

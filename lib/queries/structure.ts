import type { Interval } from '../intervals/space';
import type { Sql } from '../sql';
import type { Tree } from './context';
import type { Selection } from './selection';

export interface BranchOptions {
  includeSelf?: boolean;
  maxDepth?: number;
}

/** All that differs between a table with parent and depth columns and one with bounds only. */
export interface Structure {
  /** With null, the roots: of `within`'s forest if that is given. */
  children(tree: Tree, id: string | null, within?: string): Selection;
  parent(tree: Tree, id: string): Selection;
  /** The node is among them. */
  siblings(tree: Tree, id: string): Selection;
  ancestors(tree: Tree, id: string, includeSelf: boolean): Selection;
  /** The nodes and all their ancestors. */
  lineages(tree: Tree, ids: readonly string[]): Selection;
  branch(tree: Tree, id: string | undefined, options: BranchOptions): Selection;
  leaves(tree: Tree, id: string | undefined): Selection;
  /** The depth of the node with this id, where that node is the row being selected. */
  depth(tree: Tree, id: string): Sql;
  /** The parent and depth columns, if stored: what to read, and what each write must keep right. */
  links(tree: Tree): { parent: string; depth: string } | undefined;
  /** Selects the branch's `size`, and `faults`: how many rows disagree about belonging to it. */
  audit(tree: Tree, branch: Interval): Sql;
}

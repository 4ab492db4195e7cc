import type { Interval } from '../intervals/space';
import type { Sql } from '../sql';
import type { TreeContext } from './context';
import type { Selection } from './selection';

export interface BranchOptions {
  includeSelf?: boolean;
  maxDepth?: number;
}

/** All that differs between a table with parent and depth columns and one with bounds only. */
export interface Structure {
  /** With null, the roots: of `within`'s forest if that is given. */
  children(context: TreeContext, id: string | null, within?: string): Selection;
  parent(context: TreeContext, id: string): Selection;
  /** The node is among them. */
  siblings(context: TreeContext, id: string): Selection;
  ancestors(context: TreeContext, id: string, includeSelf: boolean): Selection;
  /** The nodes and all their ancestors. */
  lineages(context: TreeContext, ids: readonly string[]): Selection;
  branch(context: TreeContext, id: string | undefined, options: BranchOptions): Selection;
  leaves(context: TreeContext, id: string | undefined): Selection;
  /** The depth of the node with this id, where that node is the row being selected. */
  depth(context: TreeContext, id: string): Sql;
  /** The parent and depth columns, if stored: what to read, and what each write must keep right. */
  links(context: TreeContext): { parent: string; depth: string } | undefined;
  /** Selects the branch's `size`, and `faults`: how many rows disagree about belonging to it. */
  audit(context: TreeContext, branch: Interval): Sql;
}

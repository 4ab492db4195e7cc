import type { Dialect } from '../db/dialects/dialect';
import { sql, type Sql } from '../db/sql';
import type { ForestContext, TreeContext } from '../table/context';
import type { Columns } from '../table/names';
import type { NodeKey } from '../table/node-key';
import type { PartialScope } from '../table/scope';
import type { BoundsInSql } from './conditions';
import type { NodeSet } from './node-set';
import type { KeyQuery, Selection } from './selection';

export interface BranchOptions {
  includeSelf?: boolean;
  maxDepth?: number;
}

/** All that differs between a table with parent and depth columns and one with bounds only. */
export interface Structure {
  /** Those of `within`'s forest if that is given. */
  roots(context: TreeContext, within?: NodeKey): Selection;
  children(context: TreeContext, key: NodeKey): Selection;
  parent(context: TreeContext, key: NodeKey): Selection;
  /** The node is among them. */
  siblings(context: TreeContext, key: NodeKey): Selection;
  ancestors(context: TreeContext, key: NodeKey, includeSelf: boolean): Selection;
  /**
   * The nodes with these ids and all their ancestors. Where ids repeat, it may also give rows of
   * other forests that the context can see, unless `carriedScope` rules them out.
   */
  lineages(context: TreeContext, ids: readonly string[], carriedScope?: PartialScope): Selection;
  branch(context: TreeContext, key: NodeKey | undefined, options: BranchOptions): Selection;
  leaves(context: TreeContext, key: NodeKey | undefined): Selection;
  /**
   * The rows in the branches of a set's nodes. Like `keysAbove`, it may give a row more than once.
   */
  keysBelow(context: TreeContext, nodes: NodeSet, options: BranchOptions): KeyQuery;
  keysAbove(context: TreeContext, nodes: NodeSet, includeSelf: boolean): KeyQuery;
  /** At most `limit` children of each of a set's nodes: the first in sibling order. */
  firstChildren(context: TreeContext, nodes: NodeSet, limit: number): KeyQuery;
  /** The trashed rows whose parent does not have the same time of deletion. The context must see trashed rows. */
  trashEntries(context: TreeContext, deletedAtOf: (columns: Columns) => Sql): Selection;
  /**
   * The number of each row's children, and the selection that it can be read from. A child that meets
   * `isPruned`, a condition under the table's own name, is not counted.
   */
  childCount(
    context: TreeContext,
    selection: Selection,
    isPruned?: Sql,
  ): Selection & { childCount: Sql };
  /** The depth of this node, where it is the row being selected. */
  depth(context: TreeContext, key: NodeKey): Sql;

  /** The size of the branch with these bounds, or NULL if a row disagrees about belonging to it. */
  audit(context: ForestContext, branch: BoundsInSql): Sql;
}

export const CHILD_COUNT = 'childCount';

/** A count, in a type that every driver returns as a number. */
export function asInteger({ name }: Dialect, value: Sql): Sql {
  if (name === 'postgres') return sql`cast(${value} as int4)`;
  // The mariadb driver returns every 64-bit result as a bigint; a double is a number in both.
  return name === 'mysql' ? sql`(${value} + 0e0)` : value;
}

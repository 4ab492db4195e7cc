import type { ScopeValues } from '../input/scope';
import type { Interval } from '../intervals/space';
import { all, ALWAYS, NOTHING, sql, type Sql } from '../sql';
import type { TreeContext } from './context';
import type { Columns } from './names';

/** Must end every SELECT, subqueries too, because a locking clause does not apply to them. */
export function lockingClause(context: TreeContext): Sql {
  return context.lockingReads ? sql` for update` : NOTHING;
}

export function boundValue(context: TreeContext, ticks: Big): Sql {
  return context.dialect.bound(context.space.encode(ticks), context.space);
}

export function inForest(columns: Columns, forest: ScopeValues | undefined): Sql {
  if (!forest) return ALWAYS;
  return all(
    ...forest.map((value, at) =>
      value === null ? sql`${columns.scope[at]} is null` : sql`${columns.scope[at]} = ${value}`,
    ),
  );
}

/** The node with this id, if the tree may see it. */
export function isNode(context: TreeContext, columns: Columns, id: string): Sql {
  return all(context.dialect.isId(columns.id, id), inForest(columns, context.forest));
}

/** One of a node's columns (from `names.node`) as it is now; NULL if there is no such node. */
export function columnOfNode(context: TreeContext, id: string, column: Sql): Sql {
  const { table, node } = context.names;
  return sql`(select ${column} from ${table.sql} as ns_node where ${isNode(context, node, id)}${lockingClause(context)})`;
}

/** Rows of the tree's forest or, where it sees them all, of the given node's forest. */
export function inForestOf(context: TreeContext, columns: Columns, id: string | undefined): Sql {
  if (context.forest || id === undefined) return inForest(columns, context.forest);
  return context.dialect.sameValues(
    columns.scope.map((column, at) => [
      column,
      columnOfNode(context, id, context.names.node.scope[at]),
    ]),
  );
}

export function shareForest(context: TreeContext, a: Columns, b: Columns): Sql {
  if (context.forest) return inForest(a, context.forest);
  return context.dialect.sameValues(a.scope.map((column, at) => [column, b.scope[at]]));
}

/** A node's descendants, by a range on the left bound alone; without a node, the forest. */
export function inBranchOf(
  context: TreeContext,
  columns: Columns,
  id: string | undefined,
  includeSelf: boolean = false,
): Sql {
  const forest = inForestOf(context, columns, id);
  if (id === undefined) return forest;
  const { node } = context.names;
  const from = sql`${columns.lft} ${includeSelf ? sql`>=` : sql`>`} ${columnOfNode(context, id, node.lft)}`;
  return all(forest, from, sql`${columns.lft} < ${columnOfNode(context, id, node.rgt)}`);
}

/** A node and its descendants, by bounds that were read under the forest's lock. */
export function inInterval(context: TreeContext, columns: Columns, { lft, rgt }: Interval): Sql {
  return all(
    inForest(columns, context.forest),
    sql`${columns.lft} >= ${boundValue(context, lft)} and ${columns.lft} < ${boundValue(context, rgt)}`,
  );
}

/** A node's ancestors by their bounds. It scans, so it is for where parent ids cannot be walked. */
export function enclosesNode(
  context: TreeContext,
  columns: Columns,
  id: string,
  includeSelf: boolean,
): Sql {
  const lft = columnOfNode(context, id, context.names.node.lft);
  return all(
    inForestOf(context, columns, id),
    sql`${columns.lft} ${includeSelf ? sql`<=` : sql`<`} ${lft} and ${columns.rgt} > ${lft}`,
  );
}

import type Big from 'big.js';
import type { Interval } from '../core/intervals/space';
import { all, ALWAYS, sql, type Sql } from '../db/sql';
import type { TreeContext } from '../table/context';
import type { Columns } from '../table/names';
import type { NodeKey } from '../table/node-key';
import { columnOfNode, hasRow, rowsWithId } from './forest';

// Conditions on bounds and parent ids. Both repeat between forests, so each needs rows that are
// held to one.

export function boundValue(context: TreeContext, ticks: Big): Sql {
  return context.dialect.bound(context.space.encode(ticks), context.space);
}

/** A node's descendants, by a range on the left bound alone; without a node, every row. */
export function belowNode(
  context: TreeContext,
  columns: Columns,
  key: NodeKey | undefined,
  includeSelf: boolean = false,
): Sql {
  if (!key) return ALWAYS;
  const { node } = context.names;
  const inRange = ({ lft, rgt }: BoundsInSql): Sql =>
    sql`${columns.lft} ${includeSelf ? sql`>=` : sql`>`} ${lft} and ${columns.lft} < ${rgt}`;
  const [lft, rgt] = [node.lft, node.rgt].map((bound) => columnOfNode(context, key, bound));
  if (!key.boundsHint) return inRange({ lft, rgt });

  // A planner cannot tell how many rows lie between two subqueries, but can between two values. The
  // same statement checks those. It expects a count not to be 0, and so plans for the first case.
  const hint = boundValues(context, key.boundsHint);
  const current = sql`(select count(*) from ${rowsWithId(context, key.id, key.carriedScope)}
    and ${node.lft} = ${hint.lft} and ${node.rgt} = ${hint.rgt})`;
  return sql`((${inRange(hint)} and ${current} <> 0) or (${current} = 0 and ${inRange({ lft, rgt })}))`;
}

export type BoundsInSql = Record<keyof Interval, Sql>;

export function boundValues(context: TreeContext, { lft, rgt }: Interval): BoundsInSql {
  return { lft: boundValue(context, lft), rgt: boundValue(context, rgt) };
}

/** A node and its descendants. */
export function withinBounds(columns: Columns, { lft, rgt }: BoundsInSql): Sql {
  return sql`${columns.lft} >= ${lft} and ${columns.lft} < ${rgt}`;
}

/** The same by bounds that were read under the forest's lock. */
export function inInterval(context: TreeContext, columns: Columns, interval: Interval): Sql {
  return withinBounds(columns, boundValues(context, interval));
}

/** Whether a row, by `names.unqualified`, has exactly these bounds. */
export function hasBounds(context: TreeContext, { lft, rgt }: Interval): Sql {
  const { unqualified } = context.names;
  return sql`${unqualified.lft} = ${boundValue(context, lft)} and ${unqualified.rgt} = ${boundValue(context, rgt)}`;
}

/** A node's ancestors by their bounds. It scans, so it is for where parent ids cannot be walked. */
export function enclosesNode(
  context: TreeContext,
  columns: Columns,
  key: NodeKey,
  includeSelf: boolean,
): Sql {
  const lft = columnOfNode(context, key, context.names.node.lft);
  return sql`${columns.lft} ${includeSelf ? sql`<=` : sql`<`} ${lft} and ${columns.rgt} > ${lft}`;
}

/** For a lookup that is made for each of many nodes. */
export function isChildOf({ dialect }: TreeContext, columns: Columns, id: Sql): Sql {
  return dialect.planner.selectiveEquals(columns.parent, id);
}

/**
 * Whether a row lies directly inside the parent that it names, or is a root at depth 0. With
 * `parentIs`, that parent must also meet this condition on `names.other`. It is never NULL.
 */
export function liesUnderItsParent(context: TreeContext, parentIs: Sql = ALWAYS): Sql {
  const { qualified, other } = context.names;
  // IS TRUE keeps a planner from reading a range of bounds, in place of one row by its id.
  const isAround = sql`(${other.lft} < ${qualified.lft} and ${qualified.rgt} < ${other.rgt} and ${other.depth} + 1 = ${qualified.depth} and ${parentIs}) is true`;
  const hasParent = hasRow(
    context,
    other,
    qualified,
    all(sql`${other.id} = ${qualified.parent}`, isAround),
  );
  return sql`(case when ${qualified.parent} is null then ${qualified.depth} = 0 else ${hasParent} end) is true`;
}

import { ONE, ZERO } from '../intervals/space';
import { all, ALWAYS, integer, join, NOTHING, sql, Sql } from '../sql';
import {
  boundValue,
  columnOfNode,
  enclosesNode,
  inBranchOf,
  inForest,
  inForestOf,
  inInterval,
  lockingClause,
  shareForest,
} from './conditions';
import type { TreeContext } from './context';
import { boundOrder } from './ordering';
import type { Selection } from './selection';
import type { Structure } from './structure';

/** How many nodes enclose this one. */
function depthOf(context: TreeContext, id: string | undefined): Sql {
  if (id === undefined) return sql`0`;
  const { table, other } = context.names;
  return sql`(select count(*) from ${table.sql} as ns_other where ${enclosesNode(context, other, id, false)}${lockingClause(context)})`;
}

/**
 * Gives the rows in `range` (a condition on `names.other`) their depth in one sorted pass: a running
 * sum adds 1 at each left bound and takes 1 at each right bound. `filter` may use `ns_level`, which
 * counts from 0 within the range, and `ns_leaf`. `top` is the depth of level 0.
 */
function withComputedDepth(
  context: TreeContext,
  range: Sql,
  top: Sql,
  filter: Sql = ALWAYS,
): Selection {
  const { table, self, bare, node, other } = context.names;
  const scope = context.forest ? [] : other.scope;
  const keys = scope.map((_, at) => new Sql(`ns_scope${at}`));
  const partition = keys.length > 0 ? sql`partition by ${join(keys)} ` : NOTHING;
  const eventColumns = [
    sql`${other.id} as ns_id`,
    sql`ns_step`,
    sql`case ns_step when 1 then ${other.lft} else ${other.rgt} end as ns_bound`,
    ...scope.map((column, at) => sql`${column} as ${keys[at]}`),
  ];
  const events = sql`select ${join(eventColumns)} from ${table.sql} as ns_other
    cross join (select 1 as ns_step union all select -1) as ns_steps
    where ${range} and ${other.lft} < ${other.rgt}${lockingClause(context)}`;
  const levels = sql`select ns_id, ns_step,
      sum(ns_step) over (${partition}order by ns_bound rows unbounded preceding) - 1 as ns_level,
      lead(ns_step) over (${partition}order by ns_bound) = -1 as ns_leaf
    from (${events}) as ns_events`;
  return {
    from: sql`(select ns_node.*, ${context.dialect.asInteger(sql`ns_level + ${top}`)} as ${bare.depth}
      from (${levels}) as ns_levels ${context.dialect.orderedJoin} ${table.sql} as ns_node on ${node.id} = ns_id
      where ${all(sql`ns_step = 1`, filter)}${lockingClause(context)}) as ${self}`,
    where: ALWAYS,
  };
}

/** A column (from `names.other`) of the nearest node that encloses this one. */
function ofParent(context: TreeContext, id: string, column: Sql): Sql {
  const { table, other } = context.names;
  return sql`(select ${column} from ${table.sql} as ns_other where ${enclosesNode(context, other, id, false)}
    order by ${join(boundOrder(context, other, other.lft, true))} limit 1${lockingClause(context)})`;
}

const TOP_LEVEL = sql`ns_level = 0`;

export const byBounds: Structure = {
  children(context, id, within) {
    const { other } = context.names;
    if (id === null)
      return withComputedDepth(context, inForestOf(context, other, within), sql`0`, TOP_LEVEL);
    return withComputedDepth(
      context,
      inBranchOf(context, other, id),
      sql`${depthOf(context, id)} + 1`,
      TOP_LEVEL,
    );
  },

  parent: (context, id) => ({
    where: sql`${context.names.row.id} = ${ofParent(context, id, context.names.other.id)}`,
  }),

  siblings(context, id) {
    const { node, other } = context.names;
    const lastBound = boundValue(context, context.space.root.rgt.minus(ONE));
    const range = all(
      inForestOf(context, other, id),
      sql`${columnOfNode(context, id, node.id)} is not null`,
      sql`${other.lft} > coalesce(${ofParent(context, id, other.lft)}, ${boundValue(context, ZERO)})`,
      sql`${other.lft} < coalesce(${ofParent(context, id, other.rgt)}, ${lastBound})`,
    );
    return withComputedDepth(context, range, depthOf(context, id), TOP_LEVEL);
  },

  ancestors: (context, id, includeSelf) =>
    withComputedDepth(context, enclosesNode(context, context.names.other, id, includeSelf), sql`0`),

  lineages(context, ids) {
    const { table, node, other } = context.names;
    const enclosesOne = sql`exists (select 1 from ${table.sql} as ns_node
      where ${context.dialect.inIds(node.id, ids)} and ${shareForest(context, node, other)}
        and ${other.lft} <= ${node.lft} and ${node.lft} < ${other.rgt})`;
    return withComputedDepth(context, all(inForest(other, context.forest), enclosesOne), sql`0`);
  },

  branch(context, id, { includeSelf, maxDepth }) {
    const filter = all(
      id === undefined || includeSelf ? ALWAYS : sql`ns_level > 0`,
      maxDepth === undefined ? ALWAYS : sql`ns_level <= ${integer(maxDepth)}`,
    );
    return withComputedDepth(
      context,
      inBranchOf(context, context.names.other, id, true),
      depthOf(context, id),
      filter,
    );
  },

  leaves(context, id) {
    const filter = id === undefined ? sql`ns_leaf` : sql`ns_leaf and ns_level > 0`;
    return withComputedDepth(
      context,
      inBranchOf(context, context.names.other, id, true),
      depthOf(context, id),
      filter,
    );
  },

  depth: depthOf,

  links: () => undefined,

  audit(context, branch) {
    const { table, node } = context.names;
    const endsInside = sql`${node.lft} < ${node.rgt} and ${node.rgt} <= ${boundValue(context, branch.rgt)}`;
    return sql`select count(*) as size, count(case when ${endsInside} then null else 1 end) as faults
      from ${table.sql} as ns_node where ${inInterval(context, node, branch)}${lockingClause(context)}`;
  },
};

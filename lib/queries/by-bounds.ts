import { ONE, ZERO } from '../core/intervals/space';
import { all, ALWAYS, integer, join, NOTHING, quote, sql, type Sql } from '../db/sql';
import type { TreeContext } from '../table/context';
import type { NodeKey } from '../table/node-key';
import { belowNode, boundValue, enclosesNode, withinBounds } from './conditions';
import { firstByRank } from './first-children';
import {
  columnOfNode,
  inIds,
  joinRows,
  lockingClause,
  matchesCarriedScope,
  rowsOf,
  scopedTable,
} from './forest';
import { pairsOf, type NodeSet } from './node-set';
import { BOTH_BOUNDS, boundOrder, partitionBy } from './ordering';
import { onlyAmong, scopeAliases, type Selection } from './selection';
import { asInteger, CHILD_COUNT, type Structure } from './structure';

/** What follows FROM for a node's ancestors, as `names.other`. */
function enclosingRows(context: TreeContext, key: NodeKey): Sql {
  const { other } = context.names;
  return rowsOf(context, other, key, enclosesNode(context, other, key, false));
}

/** How many nodes enclose this one. */
function depthOf(context: TreeContext, key: NodeKey | undefined): Sql {
  if (!key) return sql`0`;
  return sql`(select count(*) from ${enclosingRows(context, key)}${lockingClause(context)})`;
}

/** A column (from `names.other`) of the nearest node that encloses this one. */
function ofParent(context: TreeContext, key: NodeKey, column: Sql): Sql {
  const { other } = context.names;
  return sql`(select ${column} from ${enclosingRows(context, key)}
    order by ${join(boundOrder(context, other, other.lft, true))} limit 1${lockingClause(context)})`;
}

/**
 * Two events for each row in `range`, a condition on `names.other`, with their depth from one sorted
 * pass: a running sum adds 1 at each left bound and takes 1 at each right bound. At a left bound,
 * `ns_level` counts from 0 within the range. `value` is passed on as `ns_value`.
 */
function levelsOf(context: TreeContext, within: NodeKey | undefined, range: Sql, value?: Sql): Sql {
  const { other } = context.names;
  const { scope, selected } = scopeAliases(context, other);
  const partition = partitionBy(scope);
  const eventColumns = [
    sql`${other.id} as ns_id`,
    sql`ns_step`,
    sql`case ns_step when 1 then ${other.lft} else ${other.rgt} end as ns_bound`,
    ...selected,
    ...(value ? [sql`${value} as ns_value`] : []),
  ];
  const { table, where } = scopedTable(context, other, within, range);
  const events = sql`select ${join(eventColumns)} from ${table}
    ${BOTH_BOUNDS}
    where ${where} and ${other.lft} < ${other.rgt}${lockingClause(context)}`;
  return sql`select ns_events.*,
      sum(ns_step) over (${partition}order by ns_bound rows unbounded preceding) - 1 as ns_level,
      lead(ns_step) over (${partition}order by ns_bound) = -1 as ns_leaf
    from (${events}) as ns_events`;
}

/**
 * Gives the rows in `range` their depth. `filter` may use `ns_level` and `ns_leaf`. `top` is the depth
 * of level 0.
 */
function withComputedDepth(
  context: TreeContext,
  within: NodeKey | undefined,
  range: Sql,
  top: Sql,
  filter: Sql = ALWAYS,
): Selection {
  const { dialect } = context;
  const { tableAlias, unqualified, node, other } = context.names;
  const { scope } = scopeAliases(context, other);
  const levels = levelsOf(context, within, range);
  const nodes = joinRows(context, node, { scope }, sql`${node.id} = ns_id`);
  const computed = (from: Sql, more: Sql = NOTHING): Sql =>
    sql`(select ns_node.*, ${asInteger(dialect, sql`ns_level + ${top}`)} as ${unqualified.depth}${more}
      from (${from}) as ns_levels ${nodes}
      where ${all(sql`ns_step = 1`, filter)}${lockingClause(context)}) as ${tableAlias}`;
  // A child is counted at its right bound, where `ns_level` is that of its parent.
  const tested = (isPruned: Sql): Sql =>
    sql`select ${join([sql`ns_id, ns_step, ns_bound, ns_level, ns_leaf`, ...scope])},
        case when ns_step = -1 and (${isPruned}) then 0 else 1 end as ns_shown
      from (select ns_node.*, ns_levels.*, ${asInteger(dialect, sql`ns_level + 1 + ${top}`)} as ${unqualified.depth}
        from (${levels}) as ns_levels ${nodes}) as ${tableAlias}`;
  return {
    computed: computed(levels),
    withChildCount: (isPruned) =>
      computed(
        isPruned
          ? overFamilies(tested(isPruned), scope, sql`sum(ns_shown)`)
          : overFamilies(levels, scope, sql`count(*)`),
        sql`, ${asInteger(dialect, sql`ns_of_family - 1`)} as ${quote(context.knex, CHILD_COUNT)}`,
      ),
    where: ALWAYS,
  };
}

/**
 * The running sum has one value at a node's left bound and at the right bounds of its children.
 * Among the events with that value, each left bound so starts a family: a node and its children.
 * This adds an aggregate over each event's family, as `ns_of_family`.
 */
function overFamilies(levels: Sql, scope: Sql[], aggregate: Sql): Sql {
  const ofLevel = [...scope, sql`ns_level`];
  return sql`select ns_families.*, ${aggregate} over (${partitionBy([...ofLevel, sql`ns_family`])}) as ns_of_family
    from (select ns_summed.*, sum(ns_step + 1) over (${partitionBy(ofLevel)}order by ns_bound rows unbounded preceding) as ns_family
      from (${levels}) as ns_summed) as ns_families`;
}

/**
 * Two events for each row in the branches of a set's nodes, with these columns. At a left bound,
 * `ns_level` says how far the row lies below that node.
 */
function levelsBelow(context: TreeContext, nodes: NodeSet, columns: Sql): Sql {
  const { node, other } = context.names;
  const level = sql`sum(ns_step) over (${partitionBy([node.id, ...node.scope])}order by
    case ns_step when 1 then ${other.lft} else ${other.rgt} end rows unbounded preceding) - 1`;
  return sql`(select ${columns}, ns_step, ${level} as ns_level
    from ${pairsOf(context, nodes, withinBounds(other, node), BOTH_BOUNDS)}) as ns_below`;
}

const TOP_LEVEL = sql`ns_level = 0`;

export const byBounds: Structure = {
  roots: (context, within) => withComputedDepth(context, within, ALWAYS, sql`0`, TOP_LEVEL),

  children(context, key) {
    const range = belowNode(context, context.names.other, key);
    return withComputedDepth(context, key, range, sql`${depthOf(context, key)} + 1`, TOP_LEVEL);
  },

  parent: (context, key) => ({
    within: key,
    where: sql`${context.names.qualified.id} = ${ofParent(context, key, context.names.other.id)}`,
    isLookup: true,
  }),

  siblings(context, key) {
    const { node, other } = context.names;
    const lastBound = boundValue(context, context.space.root.rgt.minus(ONE));
    const range = all(
      sql`${columnOfNode(context, key, node.id)} is not null`,
      sql`${other.lft} > coalesce(${ofParent(context, key, other.lft)}, ${boundValue(context, ZERO)})`,
      sql`${other.lft} < coalesce(${ofParent(context, key, other.rgt)}, ${lastBound})`,
    );
    return withComputedDepth(context, key, range, depthOf(context, key), TOP_LEVEL);
  },

  ancestors: (context, key, includeSelf) =>
    withComputedDepth(
      context,
      key,
      enclosesNode(context, context.names.other, key, includeSelf),
      sql`0`,
    ),

  lineages(context, ids, carriedScope) {
    const { node, other } = context.names;
    const isEnclosed = all(
      inIds(context, node.id, ids),
      sql`${other.lft} <= ${node.lft} and ${node.lft} < ${other.rgt}`,
    );
    const range = all(
      matchesCarriedScope(context, other, carriedScope),
      sql`exists (select 1 from ${rowsOf(context, node, other, isEnclosed, true)})`,
    );
    return withComputedDepth(context, undefined, range, sql`0`);
  },

  branch(context, key, { includeSelf, maxDepth }) {
    const filter = all(
      !key || includeSelf ? ALWAYS : sql`ns_level > 0`,
      maxDepth === undefined ? ALWAYS : sql`ns_level <= ${integer(maxDepth)}`,
    );
    const range = belowNode(context, context.names.other, key, true);
    return withComputedDepth(context, key, range, depthOf(context, key), filter);
  },

  leaves(context, key) {
    const filter = key ? sql`ns_leaf and ns_level > 0` : sql`ns_leaf`;
    const range = belowNode(context, context.names.other, key, true);
    return withComputedDepth(context, key, range, depthOf(context, key), filter);
  },

  keysBelow(context, nodes, { includeSelf, maxDepth }) {
    const { node, other } = context.names;
    const isBelow = sql`${other.lft} ${includeSelf ? sql`>=` : sql`>`} ${node.lft} and ${other.lft} < ${node.rgt}`;
    if (maxDepth === undefined) {
      return (select) => sql`select ${select(other)} from ${pairsOf(context, nodes, isBelow)}`;
    }
    const { scope, selected } = scopeAliases(context, other);
    const levels = levelsBelow(context, nodes, join([sql`${other.id} as ns_id`, ...selected]));
    return (select) => sql`select ${select({ id: sql`ns_id`, scope })} from ${levels}
      where ns_step = 1 and ns_level between ${integer(includeSelf ? 0 : 1)} and ${integer(maxDepth)}`;
  },

  firstChildren: (context, nodes, limit) =>
    firstByRank(
      context,
      limit,
      (columns) =>
        sql`select * from ${levelsBelow(context, nodes, columns)} where ns_step = 1 and ns_level = 1`,
    ),

  keysAbove(context, nodes, includeSelf) {
    const { node, other } = context.names;
    const isAbove = sql`${other.lft} ${includeSelf ? sql`<=` : sql`<`} ${node.lft} and ${other.rgt} > ${node.lft}`;
    return (select) => sql`select ${select(other)} from ${pairsOf(context, nodes, isAbove)}`;
  },

  trashEntries(context, deletedAtOf) {
    const { other } = context.names;
    const { scope } = scopeAliases(context, other);
    const levels = levelsOf(
      context,
      undefined,
      sql`${deletedAtOf(other)} is not null`,
      deletedAtOf(other),
    );
    // A node's right bound lies in the family of its parent.
    const parentDeletedAt = sql`max(case ns_step when 1 then ns_value end)`;
    return onlyAmong(
      context,
      byBounds.branch(context, undefined, {}),
      (
        select,
      ) => sql`select ${select({ id: sql`ns_id`, scope })} from (${overFamilies(levels, scope, parentDeletedAt)}) as ns_marks
        where ns_step = -1 and (ns_value = ns_of_family) is not true`,
    );
  },

  childCount: ({ knex, names }, selection, isPruned) => ({
    ...selection,
    computed: selection.withChildCount?.(isPruned),
    childCount: sql`${names.tableAlias}.${quote(knex, CHILD_COUNT)}`,
  }),

  depth: depthOf,

  audit(context, branch) {
    const { node } = context.names;
    const endsInside = sql`${node.lft} < ${node.rgt} and ${node.rgt} <= ${branch.rgt}`;
    return sql`(select case when count(case when ${endsInside} then 1 end) = count(*) then count(*) end
      from ${rowsOf(context, node, undefined, withinBounds(node, branch))}${lockingClause(context)})`;
  },
};

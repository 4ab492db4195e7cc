import { ONE, ZERO } from '../intervals/space';
import { all, ALWAYS, integer, join, NOTHING, sql, Sql } from '../sql';
import {
  aroundNode,
  boundValue,
  fresh,
  inBranchOf,
  inForest,
  inForestOf,
  inInterval,
  lookUp,
  shareForest,
} from './conditions';
import type { Tree } from './context';
import { boundOrder } from './ordering';
import type { Selection } from './selection';
import type { Structure } from './structure';

/** How many nodes enclose this one. */
function depthOf(tree: Tree, id: string | undefined): Sql {
  if (id === undefined) return sql`0`;
  const { table, other } = tree.names;
  return sql`(select count(*) from ${table.sql} as ns_other where ${aroundNode(tree, other, id, false)}${fresh(tree)})`;
}

/**
 * Gives the rows in `range` (a condition on `names.other`) their depth in one sorted pass: a running
 * sum adds 1 at each left bound and takes 1 at each right bound. `filter` may use `ns_level`, which
 * counts from 0 within the range, and `ns_leaf`. `top` is the depth of level 0.
 */
function levelled(tree: Tree, range: Sql, top: Sql, filter: Sql = ALWAYS): Selection {
  const { table, self, bare, node, other } = tree.names;
  const scope = tree.forest ? [] : other.scope;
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
    where ${range} and ${other.lft} < ${other.rgt}${fresh(tree)}`;
  const levels = sql`select ns_id, ns_step,
      sum(ns_step) over (${partition}order by ns_bound rows unbounded preceding) - 1 as ns_level,
      lead(ns_step) over (${partition}order by ns_bound) = -1 as ns_leaf
    from (${events}) as ns_events`;
  return {
    from: sql`(select ns_node.*, ${tree.dialect.asInteger(sql`ns_level + ${top}`)} as ${bare.depth}
      from (${levels}) as ns_levels ${tree.dialect.orderedJoin} ${table.sql} as ns_node on ${node.id} = ns_id
      where ${all(sql`ns_step = 1`, filter)}${fresh(tree)}) as ${self}`,
    where: ALWAYS,
  };
}

/** A column (from `names.other`) of the nearest node that encloses this one. */
function ofParent(tree: Tree, id: string, column: Sql): Sql {
  const { table, other } = tree.names;
  return sql`(select ${column} from ${table.sql} as ns_other where ${aroundNode(tree, other, id, false)}
    order by ${join(boundOrder(tree, other, other.lft, true))} limit 1${fresh(tree)})`;
}

const TOP_LEVEL = sql`ns_level = 0`;

export const byBounds: Structure = {
  children(tree, id, within) {
    const { other } = tree.names;
    if (id === null) return levelled(tree, inForestOf(tree, other, within), sql`0`, TOP_LEVEL);
    return levelled(tree, inBranchOf(tree, other, id), sql`${depthOf(tree, id)} + 1`, TOP_LEVEL);
  },

  parent: (tree, id) => ({
    where: sql`${tree.names.row.id} = ${ofParent(tree, id, tree.names.other.id)}`,
  }),

  siblings(tree, id) {
    const { node, other } = tree.names;
    const lastBound = boundValue(tree, tree.space.root.rgt.minus(ONE));
    const range = all(
      inForestOf(tree, other, id),
      sql`${lookUp(tree, id, node.id)} is not null`,
      sql`${other.lft} > coalesce(${ofParent(tree, id, other.lft)}, ${boundValue(tree, ZERO)})`,
      sql`${other.lft} < coalesce(${ofParent(tree, id, other.rgt)}, ${lastBound})`,
    );
    return levelled(tree, range, depthOf(tree, id), TOP_LEVEL);
  },

  ancestors: (tree, id, includeSelf) =>
    levelled(tree, aroundNode(tree, tree.names.other, id, includeSelf), sql`0`),

  lineages(tree, ids) {
    const { table, node, other } = tree.names;
    const enclosesOne = sql`exists (select 1 from ${table.sql} as ns_node
      where ${tree.dialect.inIds(node.id, ids)} and ${shareForest(tree, node, other)}
        and ${other.lft} <= ${node.lft} and ${node.lft} < ${other.rgt})`;
    return levelled(tree, all(inForest(other, tree.forest), enclosesOne), sql`0`);
  },

  branch(tree, id, { includeSelf, maxDepth }) {
    const filter = all(
      id === undefined || includeSelf ? ALWAYS : sql`ns_level > 0`,
      maxDepth === undefined ? ALWAYS : sql`ns_level <= ${integer(maxDepth)}`,
    );
    return levelled(tree, inBranchOf(tree, tree.names.other, id, true), depthOf(tree, id), filter);
  },

  leaves(tree, id) {
    const filter = id === undefined ? sql`ns_leaf` : sql`ns_leaf and ns_level > 0`;
    return levelled(tree, inBranchOf(tree, tree.names.other, id, true), depthOf(tree, id), filter);
  },

  depth: depthOf,

  links: () => undefined,

  audit(tree, branch) {
    const { table, node } = tree.names;
    const endsInside = sql`${node.lft} < ${node.rgt} and ${node.rgt} <= ${boundValue(tree, branch.rgt)}`;
    return sql`select count(*) as size, count(case when ${endsInside} then null else 1 end) as faults
      from ${table.sql} as ns_node where ${inInterval(tree, node, branch)}${fresh(tree)}`;
  },
};

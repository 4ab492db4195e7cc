import { all, ALWAYS, integer, sql, type Sql } from '../sql';
import {
  columnOfNode,
  enclosesNode,
  inBranchOf,
  inForest,
  inForestOf,
  inInterval,
  isNode,
  lockingClause,
  shareForest,
} from './conditions';
import type { TreeContext } from './context';
import type { Columns } from './names';
import type { Selection } from './selection';
import type { Structure } from './structure';

/** For rows that are found by their ids. SQLite would rather read the whole forest by its index. */
function checkForest(context: TreeContext, columns: Columns): Sql {
  const condition = inForest(columns, context.forest);
  return condition === ALWAYS ? ALWAYS : sql`(${condition}) is true`;
}

/**
 * Walks up the parent ids from the ids that `start` selects. UNION ends the walk on a cycle. Where
 * the database limits recursion, the walk stops short and a last step finds the rest by bounds.
 * Outside the recursion, that step would make the planner expect the whole table.
 */
function walkUp(context: TreeContext, start: Sql, where: Sql): Selection {
  const { table, row, node, other } = context.names;
  const { recursionLimit, orderedJoin } = context.dialect;
  const step = sql`from ns_up ${orderedJoin} ${table.sql} as ns_node on ${node.id} = ns_up.id`;
  const first = sql`from ${table.sql} as ns_node where ${where}`;
  const walk =
    recursionLimit === undefined
      ? sql`with recursive ns_up (id) as (
          select ${start} ${first} union select ${node.parent} ${step}
        ) select id from ns_up`
      : sql`with recursive ns_up (id, steps) as (
          select ${start}, 0 ${first}
          union select ${node.parent}, steps + 1 ${step} where steps < ${integer(recursionLimit)}
          union select ${other.id}, steps + 1 ${step} ${orderedJoin} ${table.sql} as ns_other
            where steps = ${integer(recursionLimit)} and ${shareForest(context, other, node)}
              and ${other.lft} < ${node.lft} and ${other.rgt} > ${node.rgt}
        ) select id from ns_up`;
  return { where: all(context.dialect.inQuery(row.id, walk), checkForest(context, row)) };
}

export const byParent: Structure = {
  children(context, id, within) {
    const { row } = context.names;
    const parent = id === null ? sql`${row.parent} is null` : context.dialect.isId(row.parent, id);
    return { where: all(parent, inForestOf(context, row, within)) };
  },

  parent(context, id) {
    const { row, node } = context.names;
    return {
      where: all(
        sql`${row.id} = ${columnOfNode(context, id, node.parent)}`,
        inForest(row, context.forest),
      ),
    };
  },

  siblings(context, id) {
    const { row, node } = context.names;
    return {
      where: all(
        context.dialect.sameValues([[row.parent, columnOfNode(context, id, node.parent)]]),
        inForestOf(context, row, id),
        sql`${columnOfNode(context, id, node.id)} is not null`,
      ),
    };
  },

  ancestors(context, id, includeSelf) {
    const { row, node } = context.names;
    // A recursive query cannot be a locking read.
    if (context.lockingReads) return { where: enclosesNode(context, row, id, includeSelf) };
    return walkUp(context, includeSelf ? node.id : node.parent, isNode(context, node, id));
  },

  lineages(context, ids) {
    const { node } = context.names;
    return walkUp(
      context,
      node.id,
      all(context.dialect.inIds(node.id, ids), checkForest(context, node)),
    );
  },

  branch(context, id, { includeSelf, maxDepth }) {
    const { row, node } = context.names;
    const top = id === undefined ? sql`0` : columnOfNode(context, id, node.depth);
    const shallow =
      maxDepth === undefined ? ALWAYS : sql`${row.depth} - ${top} <= ${integer(maxDepth)}`;
    return { where: all(inBranchOf(context, row, id, includeSelf), shallow), isRange: true };
  },

  leaves(context, id) {
    const { table, row, other } = context.names;
    const childless = sql`not exists (select 1 from ${table.sql} as ns_other where ${other.parent} = ${row.id})`;
    return { where: all(inBranchOf(context, row, id), childless), isRange: true };
  },

  depth: (context) => context.names.row.depth,

  links: ({ config }) => ({ parent: config.parentColumn, depth: config.depthColumn }),

  // In a sound branch every node but the top is the child of one that encloses it, and no node
  // has any other child.
  audit(context, branch) {
    const { table, node, other } = context.names;
    const inBranch = inInterval(context, node, branch);
    const encloses = all(
      inForest(other, context.forest),
      sql`${node.lft} < ${other.lft} and ${other.lft} < ${other.rgt} and ${other.rgt} < ${node.rgt}`,
    );
    return sql`select size, links - inside + abs(size - 1 - inside) as faults
      from (select count(*) as size from ${table.sql} as ns_node where ${inBranch}${lockingClause(context)}) as a,
        (select count(*) as links, count(case when ${encloses} then 1 end) as inside
          from ${table.sql} as ns_node join ${table.sql} as ns_other on ${other.parent} = ${node.id}
          where ${inBranch}${lockingClause(context)}) as b`;
  },
};

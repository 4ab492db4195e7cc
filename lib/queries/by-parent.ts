import { all, ALWAYS, integer, sql, type Sql } from '../sql';
import {
  aroundNode,
  fresh,
  inBranchOf,
  inForest,
  inForestOf,
  inInterval,
  isNode,
  lookUp,
  shareForest,
} from './conditions';
import type { Tree } from './context';
import type { Columns } from './names';
import type { Selection } from './selection';
import type { Structure } from './structure';

/** For rows that are found by their ids. SQLite would rather read the whole forest by its index. */
function checkForest(tree: Tree, columns: Columns): Sql {
  const condition = inForest(columns, tree.forest);
  return condition === ALWAYS ? ALWAYS : sql`(${condition}) is true`;
}

/**
 * Walks up the parent ids from the ids that `start` selects. UNION ends the walk on a cycle. Where
 * the database limits recursion, the walk stops short and a last step finds the rest by bounds.
 * Outside the recursion, that step would make the planner expect the whole table.
 */
function walkUp(tree: Tree, start: Sql, where: Sql): Selection {
  const { table, row, node, other } = tree.names;
  const { recursionLimit, orderedJoin } = tree.dialect;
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
            where steps = ${integer(recursionLimit)} and ${shareForest(tree, other, node)}
              and ${other.lft} < ${node.lft} and ${other.rgt} > ${node.rgt}
        ) select id from ns_up`;
  return { where: all(tree.dialect.inQuery(row.id, walk), checkForest(tree, row)) };
}

export const byParent: Structure = {
  children(tree, id, within) {
    const { row } = tree.names;
    const parent = id === null ? sql`${row.parent} is null` : tree.dialect.isId(row.parent, id);
    return { where: all(parent, inForestOf(tree, row, within)) };
  },

  parent(tree, id) {
    const { row, node } = tree.names;
    return {
      where: all(sql`${row.id} = ${lookUp(tree, id, node.parent)}`, inForest(row, tree.forest)),
    };
  },

  siblings(tree, id) {
    const { row, node } = tree.names;
    return {
      where: all(
        tree.dialect.sameValues([[row.parent, lookUp(tree, id, node.parent)]]),
        inForestOf(tree, row, id),
        sql`${lookUp(tree, id, node.id)} is not null`,
      ),
    };
  },

  ancestors(tree, id, includeSelf) {
    const { row, node } = tree.names;
    // A recursive query cannot be a locking read.
    if (tree.stale) return { where: aroundNode(tree, row, id, includeSelf) };
    return walkUp(tree, includeSelf ? node.id : node.parent, isNode(tree, node, id));
  },

  lineages(tree, ids) {
    const { node } = tree.names;
    return walkUp(tree, node.id, all(tree.dialect.inIds(node.id, ids), checkForest(tree, node)));
  },

  branch(tree, id, { includeSelf, maxDepth }) {
    const { row, node } = tree.names;
    const top = id === undefined ? sql`0` : lookUp(tree, id, node.depth);
    const shallow =
      maxDepth === undefined ? ALWAYS : sql`${row.depth} - ${top} <= ${integer(maxDepth)}`;
    return { where: all(inBranchOf(tree, row, id, includeSelf), shallow), isRange: true };
  },

  leaves(tree, id) {
    const { table, row, other } = tree.names;
    const childless = sql`not exists (select 1 from ${table.sql} as ns_other where ${other.parent} = ${row.id})`;
    return { where: all(inBranchOf(tree, row, id), childless), isRange: true };
  },

  depth: (tree) => tree.names.row.depth,

  links: ({ config }) => ({ parent: config.parentColumn, depth: config.depthColumn }),

  // In a sound branch every node but the top is the child of one that encloses it, and no node
  // has any other child.
  audit(tree, branch) {
    const { table, node, other } = tree.names;
    const inBranch = inInterval(tree, node, branch);
    const encloses = all(
      inForest(other, tree.forest),
      sql`${node.lft} < ${other.lft} and ${other.lft} < ${other.rgt} and ${other.rgt} < ${node.rgt}`,
    );
    return sql`select size, links - inside + abs(size - 1 - inside) as faults
      from (select count(*) as size from ${table.sql} as ns_node where ${inBranch}${fresh(tree)}) as a,
        (select count(*) as links, count(case when ${encloses} then 1 end) as inside
          from ${table.sql} as ns_node join ${table.sql} as ns_other on ${other.parent} = ${node.id}
          where ${inBranch}${fresh(tree)}) as b`;
  },
};

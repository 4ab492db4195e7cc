import { all, ALWAYS, integer, sql } from '../sql';
import { belowNode, enclosesNode, isChildOf, withinBounds } from './conditions';
import { columnOfNode, fitsCarriedScope, hasRow, lockingClause, rowsOf } from './forest';
import type { Structure } from './structure';
import { isOnWalkDown, isOnWalkUp, keysByWalkDown, keysByWalkUp } from './walks';

/**
 * Up to here, a branch is read by its parent ids, at a cost that follows the rows found. Deeper
 * reads tend to want most of it, and the range gives that sooner and a page at a time.
 */
const MAX_WALKED_DEPTH = 4;

export const byParent: Structure = {
  roots: (context, within) => ({ within, where: sql`${context.names.row.parent} is null` }),

  // A planner drops a column from ORDER BY if it equals a value, but not if it is in a list.
  children: ({ dialect, names: { row } }, key) => ({
    within: key,
    where: dialect.sortsByFixedColumns
      ? dialect.inIds(row.parent, [key.id])
      : dialect.isId(row.parent, key.id),
  }),

  parent(context, key) {
    const { row, node } = context.names;
    return {
      within: key,
      where: sql`${row.id} = ${columnOfNode(context, key, node.parent)}`,
      isLookup: true,
    };
  },

  siblings(context, key) {
    const { row, node } = context.names;
    const where = all(
      context.dialect.sameValues([[row.parent, columnOfNode(context, key, node.parent)]]),
      sql`${columnOfNode(context, key, node.id)} is not null`,
    );
    return { within: key, where };
  },

  ancestors(context, key, includeSelf) {
    const { row, node } = context.names;
    // A recursive query cannot be a locking read.
    if (context.lockingReads) {
      return { within: key, where: enclosesNode(context, row, key, includeSelf) };
    }
    const first = rowsOf(context, node, key, context.dialect.isId(node.id, key.id), true);
    return {
      within: key,
      where: isOnWalkUp(context, includeSelf ? node.id : node.parent, first),
      isLookup: true,
    };
  },

  lineages(context, ids, carriedScope) {
    const { row, node } = context.names;
    const isListed = all(
      context.dialect.inIds(node.id, ids),
      fitsCarriedScope(context, node, carriedScope),
    );
    const isOnWalk = isOnWalkUp(context, node.id, rowsOf(context, node, undefined, isListed, true));
    return { where: all(isOnWalk, fitsCarriedScope(context, row, carriedScope)), isLookup: true };
  },

  branch(context, key, { includeSelf, maxDepth }) {
    const { row, node } = context.names;
    const top = key ? columnOfNode(context, key, node.depth) : sql`0`;
    const shallow =
      maxDepth === undefined ? ALWAYS : sql`${row.depth} - ${top} <= ${integer(maxDepth)}`;
    const where = all(belowNode(context, row, key, includeSelf), shallow);
    // A recursive query cannot be a locking read.
    const mustLock = context.lockingReads || context.isLockedByCaller;
    if (maxDepth === undefined || maxDepth > MAX_WALKED_DEPTH || mustLock) {
      return { within: key, where, isRange: true };
    }
    // IS TRUE keeps a planner from reading the range after all.
    const isWalked = all(isOnWalkDown(context, key, maxDepth), sql`(${where}) is true`);
    return { within: key, where: isWalked, isLookup: true };
  },

  leaves(context, key) {
    const { row, other } = context.names;
    const childless = sql`not ${hasRow(context, other, row, sql`${other.parent} = ${row.id}`)}`;
    return { within: key, where: all(belowNode(context, row, key), childless), isRange: true };
  },

  keysBelow: keysByWalkDown,

  keysAbove: keysByWalkUp,

  childCount(context, selection) {
    const { row, other } = context.names;
    const children = rowsOf(context, other, row, isChildOf(context, other, row.id), true);
    return {
      ...selection,
      childCount: context.dialect.asInteger(sql`(select count(*) from ${children})`),
    };
  },

  depth: (context) => context.names.row.depth,

  links: ({ config }) => ({ parent: config.parentColumn, depth: config.depthColumn }),

  // In a sound branch every node but the top is the child of one that encloses it, and no node
  // has any other child. One of the first kind weighs 1, and any other more than a whole branch.
  audit(context, branch) {
    const { node, other } = context.names;
    const lock = lockingClause(context);
    const encloses = sql`${node.lft} < ${other.lft} and ${other.lft} < ${other.rgt} and ${other.rgt} < ${node.rgt}`;
    const weight = sql`select sum(case when ${encloses} then 1 else 10000000000 end)
      from ${rowsOf(context, other, node, isChildOf(context, other, node.id), true)}${lock}`;
    const isInBranch = all(
      withinBounds(node, branch),
      context.dialect.seemsRare?.(node.id) ?? ALWAYS,
    );
    return sql`(select case when coalesce(sum((${weight})), 0) = count(*) - 1 then count(*) end
      from ${rowsOf(context, node, undefined, isInBranch)}${lock})`;
  },
};

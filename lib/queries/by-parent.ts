import { all, ALWAYS, integer, sql } from '../sql';
import { belowNode, enclosesNode, inInterval } from './conditions';
import {
  columnOfNode,
  fencedTable,
  fitsCarriedScope,
  hasRow,
  joinRows,
  lockingClause,
  rowsOf,
} from './forest';
import type { Structure } from './structure';
import { isOnWalkUp, keysByWalkDown, keysByWalkUp } from './walks';

export const byParent: Structure = {
  roots: (context, within) => ({ within, where: sql`${context.names.row.parent} is null` }),

  children: (context, key) => ({
    within: key,
    where: context.dialect.isId(context.names.row.parent, key.id),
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
    return {
      within: key,
      where: all(belowNode(context, row, key, includeSelf), shallow),
      isRange: true,
    };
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
    const children = rowsOf(context, other, row, sql`${other.parent} = ${row.id}`, true);
    return {
      ...selection,
      childCount: context.dialect.asInteger(sql`(select count(*) from ${children})`),
    };
  },

  depth: (context) => context.names.row.depth,

  links: ({ config }) => ({ parent: config.parentColumn, depth: config.depthColumn }),

  // In a sound branch every node but the top is the child of one that encloses it, and no node
  // has any other child.
  audit(context, branch) {
    const { node, other } = context.names;
    const { table, where } = fencedTable(
      context,
      node,
      undefined,
      inInterval(context, node, branch),
    );
    const children = joinRows(context, other, node, sql`${other.parent} = ${node.id}`);
    const encloses = sql`${node.lft} < ${other.lft} and ${other.lft} < ${other.rgt} and ${other.rgt} < ${node.rgt}`;
    return sql`select size, links - inside + abs(size - 1 - inside) as faults
      from (select count(*) as size from ${table} where ${where}${lockingClause(context)}) as a,
        (select count(*) as links, count(case when ${encloses} then 1 end) as inside
          from ${table} ${children} where ${where}${lockingClause(context)}) as b`;
  },
};

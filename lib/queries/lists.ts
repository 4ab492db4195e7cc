import type { Knex } from 'knex';
import { requireDeletedColumn } from '../core/config';
import { callback, checkOptions, flag, wholeNumber, type Rule } from '../core/options';
import type {
  BranchReadOptions,
  ChildrenOptions,
  CountOptions,
  DescendantsOptions,
  PruneOptions,
} from '../core/types';
import { isWholeForest } from '../core/whole-forest';
import { ALWAYS, join, sql, type Sql } from '../db/sql';
import { withDeleted, type TreeContext } from '../table/context';
import type { Columns } from '../table/names';
import { boundsHintOf, nodeKey, type NodeKey } from '../table/node-key';
import type { NodeList } from './builder-sql';
import { compileCondition } from './caller-sql';
import { deletedAtInMilliseconds } from './deleted-at';
import { soleValue } from './forest';
import { nodeBuilder } from './node-builder';
import { ambiguousIdIn, nodeSet, type NodeSet } from './node-set';
import { BOTH_BOUNDS, partitionBy, preorder, siblingOrder, withinFamily } from './ordering';
import { structureOf } from './relations';
import {
  isAmong,
  narrow,
  onlyAmong,
  scopeAliases,
  selectFrom,
  type KeyQuery,
  type Selection,
} from './selection';
import type { BranchOptions } from './structure';

// The lists of nodes behind the repository's builders and the query functions. Each checks its
// options, and says which rows it has for one node and for many. `Structure` has the SQL.

const BRANCH_RULES = { maxDepth: wholeNumber(0), prune: callback, withChildCount: flag };

/** The options of each list. The query functions and `nested` take theirs from here. */
export const LIST_RULES = {
  roots: { withChildCount: flag },
  children: { withChildCount: flag, limitPerParent: wholeNumber(0) },
  parent: {},
  siblings: { includeSelf: flag },
  ancestors: { includeSelf: flag },
  descendants: { includeSelf: flag, ...BRANCH_RULES },
  leaves: {},
  fullTree: BRANCH_RULES,
} satisfies Record<string, Record<string, Rule>>;

/** With a node, the roots of that node's forest. */
export function roots(
  context: TreeContext,
  node: unknown,
  given?: CountOptions,
): Knex.QueryBuilder {
  const options = checkOptions('roots', given, LIST_RULES.roots);
  const keys = isWholeForest(node) ? [] : [nodeKey(node, context.config)];
  return nodeBuilder(context, keys, (current, [key]) => {
    const order = siblingOrder(current);
    const isOneFamily = keys.length > 0 || current.forest;
    return counted(current, options, {
      ...structureOf(current).roots(current, key),
      order: isOneFamily ? withinFamily(current, order) : order,
    });
  });
}

export function children(
  context: TreeContext,
  nodes: unknown,
  given?: ChildrenOptions,
): Knex.QueryBuilder {
  const options = checkOptions('children', given, LIST_RULES.children);
  const structure = structureOf(context);
  const { limitPerParent: limit } = options;
  const ofMany: ListRead['ofMany'] = (current, set) =>
    limit === undefined
      ? structure.keysBelow(current, set, { maxDepth: 1 })
      : structure.firstChildren(current, set, limit);
  return listBuilder(context, nodes, options, {
    ofOne: (current, key) => ({
      ...(limit === undefined
        ? structure.children(current, key)
        : listOfMany(current, { keys: [key] }, { ofMany })),
      order: withinFamily(current, siblingOrder(current)),
    }),
    ofMany,
  });
}

export function parentList(context: TreeContext, node: unknown): Knex.QueryBuilder {
  return nodeBuilder(context, [nodeKey(node, context.config)], (current, [key]) =>
    structureOf(current).parent(current, key),
  );
}

export function siblings(
  context: TreeContext,
  node: unknown,
  given?: BranchOptions,
): Knex.QueryBuilder {
  const { includeSelf } = checkOptions('siblings', given, LIST_RULES.siblings);
  return nodeBuilder(context, [nodeKey(node, context.config)], (current, [key]) => {
    const isWanted = includeSelf ? ALWAYS : sql`${current.names.qualified.id} <> ${key.id}`;
    return {
      ...narrow(structureOf(current).siblings(current, key), isWanted),
      order: withinFamily(current, siblingOrder(current)),
    };
  });
}

export function ancestors(
  context: TreeContext,
  nodes: unknown,
  given?: BranchOptions,
): Knex.QueryBuilder {
  const { includeSelf = false } = checkOptions('ancestors', given, LIST_RULES.ancestors);
  const structure = structureOf(context);
  return listBuilder(
    context,
    nodes,
    {},
    {
      ofOne: (current, key) => ({
        ...structure.ancestors(current, key, includeSelf),
        order: [current.names.qualified.lft],
      }),
      ofMany: (current, set) => structure.keysAbove(current, set, includeSelf),
    },
  );
}

export function descendants(
  context: TreeContext,
  nodes: unknown,
  given?: DescendantsOptions,
): Knex.QueryBuilder {
  const options = checkOptions('descendants', given, LIST_RULES.descendants);
  const structure = structureOf(context);
  return listBuilder(context, nodes, options, {
    ofOne: (current, key) => structure.branch(current, key, options),
    ofMany: (current, set) => structure.keysBelow(current, set, options),
    order: preorder,
  });
}

export function leaves(context: TreeContext, nodes: unknown): Knex.QueryBuilder {
  const structure = structureOf(context);
  const ofForest = (current: TreeContext): Selection => structure.leaves(current, undefined);
  return listBuilder(
    context,
    nodes,
    {},
    {
      ofForest,
      ofOne: (current, key) => structure.leaves(current, key),
      ofMany: (current, set) => structure.keysBelow(current, set, {}),
      among: ofForest,
      order: preorder,
    },
  );
}

export function fullTree(
  context: TreeContext,
  nodes: unknown,
  given?: BranchReadOptions,
  order: ListRead['order'] = preorder,
): Knex.QueryBuilder {
  const options = checkOptions('fullTree', given, LIST_RULES.fullTree);
  const structure = structureOf(context);
  const withSelf = { ...options, includeSelf: true };
  return listBuilder(context, nodes, options, {
    ofForest: (current) => structure.branch(current, undefined, withSelf),
    ofOne: (current, key) => structure.branch(current, key, withSelf),
    ofMany: (current, set) => structure.keysBelow(current, set, withSelf),
    order,
  });
}

/** The entries of the trash, newest first. */
export function trashed(context: TreeContext): Knex.QueryBuilder {
  requireDeletedColumn(context.config, 'trashed');
  const deletedAtOf = ({ deleted }: Columns): Sql => deleted as Sql;
  return nodeBuilder(withDeleted(context), [], (current) => {
    const time = deletedAtInMilliseconds(current.dialect, deletedAtOf(current.names.qualified));
    return {
      ...structureOf(current).trashEntries(current, deletedAtOf),
      order: [sql`${time} is null, ${time} desc`, ...preorder(current)],
    };
  });
}

/** A list that takes one node or many. Each function gets the context anew, as `withSchema` changes it. */
interface ListRead {
  /** The list for `wholeForest`, if it has one. */
  ofForest?: (context: TreeContext) => NodeList;
  ofOne(context: TreeContext, key: NodeKey): NodeList;
  /** The keys of the rows for many nodes. */
  ofMany(context: TreeContext, nodes: NodeSet): KeyQuery;
  /** What those rows are chosen from, if not from all. */
  among?(context: TreeContext): Selection;
  /** Without it, `ofOne` gives its own order, and the rows for many nodes are in preorder. */
  order?: (context: TreeContext) => Sql[];
}

/** `nodes` is a node, a list of them, a query for their ids, or `wholeForest`. */
function listBuilder(
  context: TreeContext,
  nodes: unknown,
  options: PruneOptions & CountOptions,
  read: ListRead,
): Knex.QueryBuilder {
  const set = nodeSet(context, nodes);
  const ofForest = read.ofForest && isWholeForest(nodes) ? read.ofForest : undefined;
  const given = set?.keys ?? (ofForest ? [] : [nodeKey(nodes, context.config)]);
  const condition = options.prune && compileCondition(context, 'prune', options.prune);
  const takesHint = !set && !condition && context.dialect.planner.gainsFromBoundsHint;
  return nodeBuilder(context, given, (current, keys, isLocking) => {
    let list = set
      ? listOfMany(current, { ...set, keys }, read)
      : (ofForest?.(current) ?? read.ofOne(current, keys[0]));
    const boundsHint =
      takesHint && list.isRange && boundsHintOf(nodes, current.config, current.space);
    if (boundsHint) {
      list.asFilter = (): Selection => read.ofOne(current, { ...keys[0], boundsHint });
    }
    if (isLocking) list = { ...list, ...list.ifLocking };
    if (condition) list = { ...list, ...pruned(current, list, condition) };
    return counted(
      current,
      options,
      { ...list, order: read.order?.(current) ?? list.order },
      condition,
    );
  });
}

function counted(
  context: TreeContext,
  { withChildCount }: CountOptions,
  list: NodeList,
  isPruned?: Sql,
): NodeList {
  if (!withChildCount) return list;
  return { ...list, ...structureOf(context).childCount(context, list, isPruned) };
}

function listOfMany(
  context: TreeContext,
  nodes: NodeSet,
  read: Pick<ListRead, 'among' | 'ofMany'>,
): NodeList {
  const everything = read.among?.(context) ?? structureOf(context).branch(context, undefined, {});
  const selection = onlyAmong(context, everything, read.ofMany(context, nodes));
  const ambiguousId = ambiguousIdIn(context, nodes);
  // As for one node, an ambiguous id fails the statement: the subquery then returns two rows where
  // one value is expected.
  const isClear = ambiguousId
    ? sql`${soleValue(context.dialect, sql`1`, sql`(${ambiguousId}) as ns_ambiguous ${BOTH_BOUNDS}`)} is null`
    : ALWAYS;
  return { ...narrow(selection, isClear), order: preorder(context), ofMany: { ambiguousId } };
}

/**
 * Leaves out each row of the selection that meets the condition, with its branch. In one sorted
 * pass, a running sum adds 1 at the left bound of each such row and takes 1 at its right bound.
 */
function pruned(context: TreeContext, selection: Selection, condition: Sql): Selection {
  const { qualified } = context.names;
  const { scope, selected } = scopeAliases(context, qualified);
  const key = join([sql`ns_id`, ...scope]);
  const columns = [
    sql`${qualified.id} as ns_id, ${qualified.lft} as ns_lft, ${qualified.rgt} as ns_rgt`,
    sql`case when ${condition} then 1 else 0 end as ns_match`,
    ...selected,
  ];
  const tested = selectFrom(
    context,
    join(columns),
    narrow(selection, sql`${qualified.lft} is not null`),
  );
  const sums = sql`select ${key}, ns_step,
      sum(ns_step * ns_match) over (${partitionBy(scope)}order by case ns_step when 1 then ns_lft else ns_rgt end rows unbounded preceding) as ns_open
    from (${tested}) as ns_tested ${BOTH_BOUNDS} where ns_step = 1 or ns_match = 1`;
  const hidden: KeyQuery = (select) =>
    sql`select ${select({ id: sql`ns_id`, scope })} from (${sums}) as ns_sums where ns_step = 1 and ns_open > 0`;
  return narrow(selection, sql`not (${isAmong(context, hidden)})`);
}

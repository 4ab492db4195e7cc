import type { Knex } from 'knex';
import { nodeKey, type NodeKey } from '../input/node-key';
import { ALWAYS, sql, type Sql } from '../sql';
import type { NodeList } from './builder-sql';
import { compileCondition } from './caller-sql';
import type { TreeContext } from './context';
import { onlyAmong, type KeyQuery } from './key-query';
import { nodeBuilder } from './node-builder';
import { ambiguousIdIn, nodeSet, type NodeSet } from './node-set';
import { BOTH_BOUNDS, preorder } from './ordering';
import { pruned } from './prune';
import { narrow, type Selection } from './selection';
import { structureOf } from './structure-of';

/** One of the reads that take one node or many. */
export interface ListRead {
  ofOne(context: TreeContext, key: NodeKey): NodeList;
  /** The list without a node, where the read has one. */
  ofNone?: (context: TreeContext) => NodeList;
  /** The rows for many nodes. */
  ofMany(context: TreeContext, nodes: NodeSet): KeyQuery;
  /** What those rows are chosen from, if not from all. */
  among?(context: TreeContext): Selection;
}

export interface ListOptions {
  prune?: (query: Knex.QueryBuilder) => unknown;
  withChildCount?: boolean;
  /** In place of the read's own order. */
  order?: (context: TreeContext) => Sql[];
}

/** The builder for a read, whether `nodes` is a node, a list of them or a query for their ids. */
export function listBuilder(
  context: TreeContext,
  nodes: unknown,
  read: ListRead,
  options: ListOptions = {},
): Knex.QueryBuilder {
  const { keys, listOf } = chooseList(context, nodes, read);
  const condition = options.prune && compileCondition(context.knex, 'prune', options.prune);
  return nodeBuilder(context, keys, (current) => {
    let list = listOf(current);
    if (condition) list = { ...list, ...pruned(current, list, condition) };
    if (options.withChildCount) {
      list = { ...list, ...structureOf(current).childCount(current, list) };
    }
    return { ...list, order: options.order?.(current) ?? list.order };
  });
}

function chooseList(
  { config }: TreeContext,
  nodes: unknown,
  read: ListRead,
): { keys: NodeKey[]; listOf: (context: TreeContext) => NodeList } {
  if (nodes === undefined && read.ofNone) return { keys: [], listOf: read.ofNone };
  const set = nodeSet(nodes, config);
  if (set) return { keys: set.keys, listOf: (context) => listOfMany(context, set, read) };
  const key = nodeKey(nodes, config);
  return { keys: [key], listOf: (context) => read.ofOne(context, key) };
}

function listOfMany(context: TreeContext, nodes: NodeSet, read: ListRead): NodeList {
  const everything = read.among?.(context) ?? structureOf(context).branch(context, undefined, {});
  const selection = onlyAmong(context, everything, read.ofMany(context, nodes));
  const ambiguousId = ambiguousIdIn(context, nodes);
  // As for one node, an ambiguous id fails the statement: two rows then stand for one value.
  const isClear = ambiguousId
    ? sql`${context.dialect.soleValue(sql`1`, sql`(${ambiguousId}) as ns_ambiguous ${BOTH_BOUNDS}`)} is null`
    : ALWAYS;
  return { ...narrow(selection, isClear), order: preorder(context), ofMany: { ambiguousId } };
}

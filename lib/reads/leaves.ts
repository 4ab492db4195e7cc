import type { Knex } from 'knex';
import { optionalNodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { preorder } from '../queries/ordering';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

/** @internal */
export function leaves(context: TreeContext, node?: unknown): Knex.QueryBuilder {
  const key = optionalNodeKey(node, context.config);
  return nodeBuilder(context, [key], (current) => ({
    ...structureOf(current).leaves(current, key),
    order: preorder(current),
  }));
}

/** The childless descendants of a node, or the childless nodes of the forest. */
export function leavesQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: NodeRef,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(scopeOnly(leaves), knex, config, node, options);
}

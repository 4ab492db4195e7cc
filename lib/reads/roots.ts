import type { Knex } from 'knex';
import { optionalNodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { siblingOrder } from '../queries/ordering';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

/** @internal */
export function roots(context: TreeContext, node?: unknown): Knex.QueryBuilder {
  const key = optionalNodeKey(node, context.config);
  return nodeBuilder(context, [key], (current) => ({
    ...structureOf(current).roots(current, key),
    order: siblingOrder(current),
  }));
}

/** In sibling order. With a node, the roots of that node's forest. */
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: NodeRef,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(scopeOnly(roots), knex, config, node, options);
}

import type { Knex } from 'knex';
import { nodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { siblingOrder } from '../queries/ordering';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

/** @internal */
export function children(context: TreeContext, node: unknown): Knex.QueryBuilder {
  const key = nodeKey(node, context.config);
  return nodeBuilder(context, [key], (current) => ({
    ...structureOf(current).children(current, key),
    order: siblingOrder(current),
  }));
}

/** In sibling order. */
export function childrenQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(scopeOnly(children), knex, config, node, options);
}

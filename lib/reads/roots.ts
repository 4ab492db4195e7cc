import type { Knex } from 'knex';
import { optionalNodeId } from '../input/node';
import type { TreeContext } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import { siblingOrder } from '../queries/ordering';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

export function roots(context: TreeContext, node?: unknown): Knex.QueryBuilder {
  const id = optionalNodeId(node, context.config.idColumn);
  return listBuilder(
    context,
    structureOf(context).children(context, null, id),
    siblingOrder(context),
    id,
  );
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

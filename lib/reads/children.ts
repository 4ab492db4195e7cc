import type { Knex } from 'knex';
import { nodeId } from '../input/node';
import type { TreeContext } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import { siblingOrder } from '../queries/ordering';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

export function children(context: TreeContext, node: unknown): Knex.QueryBuilder {
  const id = nodeId(node, context.config.idColumn);
  return listBuilder(
    context,
    structureOf(context).children(context, id),
    siblingOrder(context),
    id,
  );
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

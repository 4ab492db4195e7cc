import type { Knex } from 'knex';
import { optionalNodeId } from '../input/node';
import type { TreeContext } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import { preorder } from '../queries/ordering';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

export function leaves(context: TreeContext, node?: unknown): Knex.QueryBuilder {
  const id = optionalNodeId(node, context.config.idColumn);
  return listBuilder(context, structureOf(context).leaves(context, id), preorder(context), id);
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

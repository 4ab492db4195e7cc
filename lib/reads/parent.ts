import type { Knex } from 'knex';
import { nodeId } from '../input/node';
import type { TreeContext } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

export function parentBuilder(context: TreeContext, node: unknown): Knex.QueryBuilder {
  const id = nodeId(node, context.config.idColumn);
  return listBuilder(context, structureOf(context).parent(context, id), [], id);
}

export async function parent(context: TreeContext, node: unknown): Promise<AnyRow | undefined> {
  return ((await parentBuilder(context, node)) as AnyRow[]).at(0);
}

/** One row, or none for a root. */
export function parentQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(scopeOnly(parentBuilder), knex, config, node, options);
}

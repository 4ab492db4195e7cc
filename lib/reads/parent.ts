import type { Knex } from 'knex';
import { nodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

function parentBuilder(context: TreeContext, node: unknown): Knex.QueryBuilder {
  const key = nodeKey(node, context.config);
  return nodeBuilder(context, [key], (current) => structureOf(current).parent(current, key));
}

/** @internal */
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

import type { Knex } from 'knex';
import { nodeId } from '../input/node';
import type { Tree } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

export function parentBuilder(tree: Tree, node: unknown): Knex.QueryBuilder {
  const id = nodeId(node, tree.config.idColumn);
  return listBuilder(tree, structureOf(tree).parent(tree, id), [], id);
}

export async function parent(tree: Tree, node: unknown): Promise<AnyRow | undefined> {
  return ((await parentBuilder(tree, node)) as AnyRow[]).at(0);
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

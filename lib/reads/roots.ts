import type { Knex } from 'knex';
import { optionalNodeId } from '../input/node';
import type { Tree } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import { siblingOrder } from '../queries/ordering';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

export function roots(tree: Tree, node?: unknown): Knex.QueryBuilder {
  const id = optionalNodeId(node, tree.config.idColumn);
  return listBuilder(tree, structureOf(tree).children(tree, null, id), siblingOrder(tree), id);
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

import type { Knex } from 'knex';
import type { TreeContext } from '../queries/context';
import { listBuilder, type ListRead } from '../queries/list-builder';
import { preorder } from '../queries/ordering';
import { callWithScope, scopeOnly, type QueryOptions } from '../queries/query-function';
import type { Selection } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, Nodes } from '../types';

/** @internal */
export function leaves(context: TreeContext, nodes?: unknown): Knex.QueryBuilder {
  const structure = structureOf(context);
  const ofForest = (current: TreeContext): Selection => structure.leaves(current, undefined);
  const read: ListRead = {
    ofNone: ofForest,
    ofOne: (current, key) => structure.leaves(current, key),
    ofMany: (current, set) => structure.keysBelow(current, set, {}),
    among: ofForest,
  };
  return listBuilder(context, nodes, read, { order: preorder });
}

/** The childless descendants of some nodes, or the childless nodes of the forest. */
export function leavesQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: QueryOptions<Row>,
): NodeQuery<Row>;
export function leavesQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: undefined,
  options?: QueryOptions<Row>,
): NodeQuery<Row>;
/** @deprecated A node that is undefined means the whole forest. Get it from `findOrFail`. */
export function leavesQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: Nodes,
  options?: QueryOptions<Row>,
): NodeQuery<Row>;
export function leavesQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: Nodes,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(scopeOnly(leaves), knex, config, node, options);
}

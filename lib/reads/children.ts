import type { Knex } from 'knex';
import { checkOptions } from '../input/options';
import { COUNT_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { listBuilder, type ListRead } from '../queries/list-builder';
import { siblingOrder, withinFamily } from '../queries/ordering';
import { callWithScope, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type {
  AnyRow,
  ChildCount,
  CountOptions,
  NestedSetOptions,
  NodeQuery,
  Nodes,
} from '../types';

/** @internal */
export function children(
  context: TreeContext,
  nodes: unknown,
  options?: CountOptions,
): Knex.QueryBuilder {
  checkOptions('children', options, COUNT_RULES);
  const structure = structureOf(context);
  const read: ListRead = {
    ofOne: (current, key) => ({
      ...structure.children(current, key),
      order: withinFamily(current, siblingOrder(current)),
    }),
    ofMany: (current, set) => structure.keysBelow(current, set, { maxDepth: 1 }),
  };
  return listBuilder(context, nodes, read, options);
}

/** In sibling order; those of many nodes, in preorder. */
export function childrenQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options: QueryOptions<Row> & CountOptions & { withChildCount: true },
): NodeQuery<Row & ChildCount>;
export function childrenQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: QueryOptions<Row> & CountOptions,
): NodeQuery<Row>;
export function childrenQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: QueryOptions<Row> & CountOptions,
): NodeQuery<Row> {
  return callWithScope(children, knex, config, node, options);
}

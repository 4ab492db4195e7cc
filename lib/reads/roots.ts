import type { Knex } from 'knex';
import { optionalNodeKey } from '../input/node-key';
import { checkOptions } from '../input/options';
import { COUNT_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { siblingOrder, withinFamily } from '../queries/ordering';
import { callWithScope, type QueryOptions } from '../queries/query-function';
import { structureOf } from '../queries/structure-of';
import type {
  AnyRow,
  ChildCount,
  CountOptions,
  NestedSetOptions,
  NodeQuery,
  NodeRef,
} from '../types';

/** @internal */
export function roots(
  context: TreeContext,
  node?: unknown,
  options?: CountOptions,
): Knex.QueryBuilder {
  checkOptions('roots', options, COUNT_RULES);
  const key = optionalNodeKey(node, context.config);
  const structure = structureOf(context);
  return nodeBuilder(context, [key], (current) => {
    const selection = structure.roots(current, key);
    const order = siblingOrder(current);
    return {
      ...(options?.withChildCount ? structure.childCount(current, selection) : selection),
      order: (key ?? current.forest) ? withinFamily(current, order) : order,
    };
  });
}

/** In sibling order. With a node, the roots of that node's forest. */
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef | undefined,
  options: QueryOptions<Row> & CountOptions & { withChildCount: true },
): NodeQuery<Row & ChildCount>;
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: QueryOptions<Row> & CountOptions,
): NodeQuery<Row>;
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: undefined,
  options?: QueryOptions<Row> & CountOptions,
): NodeQuery<Row>;
/** @deprecated A node that is undefined means the whole forest. Get it from `findOrFail`. */
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: NodeRef,
  options?: QueryOptions<Row> & CountOptions,
): NodeQuery<Row>;
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: NodeRef,
  options?: QueryOptions<Row> & CountOptions,
): NodeQuery<Row> {
  return callWithScope(roots, knex, config, node, options);
}

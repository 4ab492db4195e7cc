import type { Knex } from 'knex';
import { checkOptions } from '../input/options';
import { COUNT_RULES, DEPTH_RULES, PRUNE_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { listBuilder, type ListOptions, type ListRead } from '../queries/list-builder';
import { preorder } from '../queries/ordering';
import { callWithScope, type DepthOptions } from '../queries/query-function';
import type { BranchOptions } from '../queries/structure';
import { structureOf } from '../queries/structure-of';
import type {
  AnyRow,
  BranchReadOptions,
  ChildCount,
  NestedSetOptions,
  NodeQuery,
  Nodes,
} from '../types';

/** @internal */
export function fullTree(
  context: TreeContext,
  nodes?: unknown,
  options?: BranchOptions & ListOptions,
  order: ListOptions['order'] = preorder,
): Knex.QueryBuilder {
  checkOptions('a whole tree', options, { ...DEPTH_RULES, ...PRUNE_RULES, ...COUNT_RULES });
  const structure = structureOf(context);
  const reach = { maxDepth: options?.maxDepth, includeSelf: true };
  const read: ListRead = {
    ofNone: (current) => structure.branch(current, undefined, reach),
    ofOne: (current, key) => structure.branch(current, key, reach),
    ofMany: (current, set) => structure.keysBelow(current, set, reach),
  };
  return listBuilder(context, nodes, read, { ...options, order });
}

/** Some branches or the whole forest, in preorder and with each row's depth. */
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes | undefined,
  options: DepthOptions<Row> & BranchReadOptions & { withChildCount: true },
): NodeQuery<Row & ChildCount>;
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: DepthOptions<Row> & BranchReadOptions,
): NodeQuery<Row>;
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: undefined,
  options?: DepthOptions<Row> & BranchReadOptions,
): NodeQuery<Row>;
/** @deprecated A node that is undefined means the whole forest. Get it from `findOrFail`. */
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: Nodes,
  options?: DepthOptions<Row> & BranchReadOptions,
): NodeQuery<Row>;
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: Nodes,
  options?: DepthOptions<Row> & BranchReadOptions,
): NodeQuery<Row> {
  return callWithScope(fullTree, knex, config, node, options);
}

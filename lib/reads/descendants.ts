import type { Knex } from 'knex';
import { checkOptions } from '../input/options';
import { COUNT_RULES, DEPTH_RULES, PRUNE_RULES, SELF_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { listBuilder, type ListOptions, type ListRead } from '../queries/list-builder';
import { preorder } from '../queries/ordering';
import { callWithScope, type LineageOptions } from '../queries/query-function';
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
export function descendants(
  context: TreeContext,
  nodes: unknown,
  options: BranchOptions & ListOptions = {},
): Knex.QueryBuilder {
  checkOptions('descendants', options, {
    ...SELF_RULES,
    ...DEPTH_RULES,
    ...PRUNE_RULES,
    ...COUNT_RULES,
  });
  const structure = structureOf(context);
  const read: ListRead = {
    ofOne: (current, key) => ({
      ...structure.branch(current, key, options),
      order: preorder(current),
    }),
    ofMany: (current, set) => structure.keysBelow(current, set, options),
  };
  return listBuilder(context, nodes, read, options);
}

/** In preorder. */
export function descendantsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options: LineageOptions<Row> & BranchReadOptions & { withChildCount: true },
): NodeQuery<Row & ChildCount>;
export function descendantsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: LineageOptions<Row> & BranchReadOptions,
): NodeQuery<Row>;
export function descendantsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: LineageOptions<Row> & BranchReadOptions,
): NodeQuery<Row> {
  return callWithScope(descendants, knex, config, node, options);
}

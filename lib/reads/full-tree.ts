import type { Knex } from 'knex';
import { optionalNodeKey } from '../input/node-key';
import { checkOptions } from '../input/options';
import { DEPTH_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { preorder } from '../queries/ordering';
import { callWithScope, type DepthOptions } from '../queries/query-function';
import type { BranchOptions } from '../queries/structure';
import { structureOf } from '../queries/structure-of';
import type { Sql } from '../sql';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

/** @internal */
export function fullTree(
  context: TreeContext,
  node?: unknown,
  options?: BranchOptions,
  orderOf: (context: TreeContext) => Sql[] = preorder,
): Knex.QueryBuilder {
  checkOptions('a whole tree', options, DEPTH_RULES);
  const key = optionalNodeKey(node, context.config);
  return nodeBuilder(context, [key], (current) => ({
    ...structureOf(current).branch(current, key, { ...options, includeSelf: true }),
    order: orderOf(current),
  }));
}

/** A node's branch or the whole forest, in preorder and with each row's depth. */
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: NodeRef,
  options?: DepthOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(fullTree, knex, config, node, options);
}

import type { Knex } from 'knex';
import { nodeKey } from '../input/node-key';
import { checkOptions } from '../input/options';
import { DEPTH_RULES, SELF_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { preorder } from '../queries/ordering';
import { callWithScope, type DepthOptions, type LineageOptions } from '../queries/query-function';
import type { BranchOptions } from '../queries/structure';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

/** @internal */
export function descendants(
  context: TreeContext,
  node: unknown,
  options?: BranchOptions,
): Knex.QueryBuilder {
  checkOptions('descendants', options, { ...SELF_RULES, ...DEPTH_RULES });
  const key = nodeKey(node, context.config);
  return nodeBuilder(context, [key], (current) => ({
    ...structureOf(current).branch(current, key, options ?? {}),
    order: preorder(current),
  }));
}

/** In preorder. */
export function descendantsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: LineageOptions<Row> & DepthOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(descendants, knex, config, node, options);
}

import type { Knex } from 'knex';
import { nodeKey } from '../input/node-key';
import { checkOptions } from '../input/options';
import { SELF_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { callWithScope, type LineageOptions } from '../queries/query-function';
import type { BranchOptions } from '../queries/structure';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

/** @internal */
export function ancestors(
  context: TreeContext,
  node: unknown,
  options?: BranchOptions,
): Knex.QueryBuilder {
  checkOptions('ancestors', options, SELF_RULES);
  const key = nodeKey(node, context.config);
  const includeSelf = options?.includeSelf ?? false;
  return nodeBuilder(context, [key], (current) => ({
    ...structureOf(current).ancestors(current, key, includeSelf),
    order: [current.names.row.lft],
  }));
}

/** Root first. */
export function ancestorsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: LineageOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(ancestors, knex, config, node, options);
}

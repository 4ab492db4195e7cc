import type { Knex } from 'knex';
import { nodeId } from '../input/node';
import { checkOptions } from '../input/options';
import { SELF_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import { callWithScope, type LineageOptions } from '../queries/query-function';
import type { BranchOptions } from '../queries/structure';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

export function ancestors(
  context: TreeContext,
  node: unknown,
  options?: BranchOptions,
): Knex.QueryBuilder {
  checkOptions('ancestors', options, SELF_RULES);
  const id = nodeId(node, context.config.idColumn);
  const selection = structureOf(context).ancestors(context, id, options?.includeSelf ?? false);
  return listBuilder(context, selection, [context.names.row.lft], id);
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

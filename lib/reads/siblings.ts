import type { Knex } from 'knex';
import { nodeId } from '../input/node';
import { checkOptions } from '../input/options';
import { SELF_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import { siblingOrder } from '../queries/ordering';
import { callWithScope, type LineageOptions } from '../queries/query-function';
import { narrow } from '../queries/selection';
import type { BranchOptions } from '../queries/structure';
import { structureOf } from '../queries/structure-of';
import { sql } from '../sql';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

export function siblings(
  context: TreeContext,
  node: unknown,
  options?: BranchOptions,
): Knex.QueryBuilder {
  checkOptions('siblings', options, SELF_RULES);
  const id = nodeId(node, context.config.idColumn);
  const withSelf = structureOf(context).siblings(context, id);
  const others = narrow(withSelf, sql`${context.names.row.id} <> ${id}`);
  return listBuilder(context, options?.includeSelf ? withSelf : others, siblingOrder(context), id);
}

/** In sibling order. Roots are each other's siblings. */
export function siblingsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: LineageOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(siblings, knex, config, node, options);
}

import type { Knex } from 'knex';
import { nodeKey } from '../input/node-key';
import { checkOptions } from '../input/options';
import { SELF_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { siblingOrder, withinFamily } from '../queries/ordering';
import { callWithScope, type LineageOptions } from '../queries/query-function';
import { narrow } from '../queries/selection';
import type { BranchOptions } from '../queries/structure';
import { structureOf } from '../queries/structure-of';
import { ALWAYS, sql } from '../sql';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

/** @internal */
export function siblings(
  context: TreeContext,
  node: unknown,
  options?: BranchOptions,
): Knex.QueryBuilder {
  checkOptions('siblings', options, SELF_RULES);
  const key = nodeKey(node, context.config);
  const isWanted = options?.includeSelf ? ALWAYS : sql`${context.names.row.id} <> ${key.id}`;
  return nodeBuilder(context, [key], (current) => ({
    ...narrow(structureOf(current).siblings(current, key), isWanted),
    order: withinFamily(current, siblingOrder(current)),
  }));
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

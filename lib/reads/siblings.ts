import type { Knex } from 'knex';
import { nodeId } from '../input/node';
import { checkOptions } from '../input/options';
import { SELF_RULES } from '../input/read-options';
import type { Tree } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import { siblingOrder } from '../queries/ordering';
import { callWithScope, type LineageOptions } from '../queries/query-function';
import { narrow } from '../queries/selection';
import type { BranchOptions } from '../queries/structure';
import { structureOf } from '../queries/structure-of';
import { sql } from '../sql';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef } from '../types';

export function siblings(tree: Tree, node: unknown, options?: BranchOptions): Knex.QueryBuilder {
  checkOptions('siblings', options, SELF_RULES);
  const id = nodeId(node, tree.config.idColumn);
  const withSelf = structureOf(tree).siblings(tree, id);
  const others = narrow(withSelf, sql`${tree.names.row.id} <> ${id}`);
  return listBuilder(tree, options?.includeSelf ? withSelf : others, siblingOrder(tree), id);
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

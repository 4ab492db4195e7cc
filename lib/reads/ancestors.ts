import type { Knex } from 'knex';
import { checkOptions } from '../input/options';
import { SELF_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { listBuilder } from '../queries/list-builder';
import { callWithScope, type LineageOptions } from '../queries/query-function';
import type { BranchOptions } from '../queries/structure';
import { structureOf } from '../queries/structure-of';
import type { AnyRow, NestedSetOptions, NodeQuery, Nodes } from '../types';

/** @internal */
export function ancestors(
  context: TreeContext,
  nodes: unknown,
  options?: BranchOptions,
): Knex.QueryBuilder {
  checkOptions('ancestors', options, SELF_RULES);
  const includeSelf = options?.includeSelf ?? false;
  const structure = structureOf(context);
  return listBuilder(context, nodes, {
    ofOne: (current, key) => ({
      ...structure.ancestors(current, key, includeSelf),
      order: [current.names.row.lft],
    }),
    ofMany: (current, set) => structure.keysAbove(current, set, includeSelf),
  });
}

/** Root first. */
export function ancestorsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: LineageOptions<Row>,
): NodeQuery<Row> {
  return callWithScope(ancestors, knex, config, node, options);
}

import type { Knex } from 'knex';
import { NestedSetError } from './core/errors';
import { parseDecimal, powerOfTen } from './core/intervals/space';
import { transformTo } from './core/intervals/transform';
import {
  anything,
  assertNoSurplus,
  checkOptions,
  flag,
  isRecord,
  rule,
  wholeNumber,
} from './core/options';
import { nodeId } from './core/rows';
import type {
  AnyRow,
  BranchReadOptions,
  ChildCount,
  ChildrenOptions,
  CountOptions,
  DepthOptions,
  LineageOptions,
  MoveBranchOptions,
  NestedSetOptions,
  NodeQuery,
  NodeRef,
  Nodes,
  QueryOptions,
  Scope,
  WholeForest,
} from './core/types';
import { wholeForest } from './core/whole-forest';
import { toRaw } from './db/sql';
import { inInterval } from './queries/conditions';
import { scopedTable } from './queries/forest';
import {
  ancestors,
  children,
  descendants,
  fullTree,
  leaves,
  LIST_RULES,
  parentList,
  roots,
  siblings,
} from './queries/lists';
import { moveAssignments } from './queries/move-branch';
import { createContext, storageView, type TreeContext } from './table/context';
import { parseScope } from './table/scope';

/**
 * The roots, in sibling order. With a node, the roots of that node's forest.
 *
 * @example
 * await rootsQuery(knex, tree.config, undefined, { scope: { tenant_id: 7 } });
 */
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef | WholeForest,
  options: QueryOptions<Row> & { withChildCount: true },
): NodeQuery<Row & ChildCount>;
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  unused: undefined,
  options: QueryOptions<Row> & { withChildCount: true },
): NodeQuery<Row & ChildCount>;
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef | WholeForest,
  options?: QueryOptions<Row> & CountOptions,
): NodeQuery<Row>;
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  unused?: undefined,
  options?: QueryOptions<Row> & CountOptions,
): NodeQuery<Row>;
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: unknown = wholeForest,
  options?: QueryOptions<Row> & CountOptions,
): NodeQuery<Row> {
  const [context, rest] = prepare('roots', knex, config, options, arguments);
  return roots(context, node, rest) as NodeQuery<Row>;
}

/**
 * The children of a node, in sibling order. Those of many nodes are in preorder.
 *
 * @example
 * await childrenQuery(knex, tree.config, node).limit(10);
 */
export function childrenQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options: QueryOptions<Row> & ChildrenOptions & { withChildCount: true },
): NodeQuery<Row & ChildCount>;
export function childrenQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: QueryOptions<Row> & ChildrenOptions,
): NodeQuery<Row>;
export function childrenQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: QueryOptions<Row> & ChildrenOptions,
): NodeQuery<Row> {
  const [context, rest] = prepare('children', knex, config, options, arguments);
  return children(context, node, rest) as NodeQuery<Row>;
}

/**
 * The parent of a node: one row, or none for a root.
 *
 * @example
 * const [parent] = await parentQuery(knex, tree.config, node);
 */
export function parentQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  const [context] = prepare('parent', knex, config, options, arguments);
  return parentList(context, node) as NodeQuery<Row>;
}

/**
 * The other children of a node's parent, in sibling order. Roots are each other's siblings.
 *
 * @example
 * await siblingsQuery(knex, tree.config, node, { includeSelf: true });
 */
export function siblingsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: LineageOptions<Row>,
): NodeQuery<Row> {
  const [context, rest] = prepare('siblings', knex, config, options, arguments);
  return siblings(context, node, rest) as NodeQuery<Row>;
}

/**
 * The ancestors of a node, root first. Those of many nodes are in preorder.
 *
 * @example
 * await ancestorsQuery(knex, tree.config, node, { includeSelf: true }).pluck('name');
 */
export function ancestorsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes,
  options?: LineageOptions<Row>,
): NodeQuery<Row> {
  const [context, rest] = prepare('ancestors', knex, config, options, arguments);
  return ancestors(context, node, rest) as NodeQuery<Row>;
}

/**
 * The descendants of one node or many, in preorder.
 *
 * @example
 * await descendantsQuery(knex, tree.config, node, { maxDepth: 2 });
 */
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
  const [context, rest] = prepare('descendants', knex, config, options, arguments);
  return descendants(context, node, rest) as NodeQuery<Row>;
}

/**
 * The childless descendants of one node or many. For `wholeForest`, or without a third argument, the
 * childless nodes of the forest.
 *
 * @example
 * await leavesQuery(knex, tree.config, node).count();
 */
export function leavesQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
): NodeQuery<Row>;
export function leavesQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes | WholeForest,
  options?: QueryOptions<Row>,
): NodeQuery<Row>;
export function leavesQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: unknown,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  const [context] = prepare('leaves', knex, config, options, arguments);
  return leaves(context, arguments.length > 2 ? node : wholeForest) as NodeQuery<Row>;
}

/**
 * Some nodes with their descendants, in preorder and each with its depth. `wholeForest`, or no third
 * argument, gives every node.
 *
 * @example
 * await fullTreeQuery(knex, tree.config, node, { maxDepth: 3 });
 */
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
): NodeQuery<Row>;
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes | WholeForest,
  options: DepthOptions<Row> & BranchReadOptions & { withChildCount: true },
): NodeQuery<Row & ChildCount>;
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: Nodes | WholeForest,
  options?: DepthOptions<Row> & BranchReadOptions,
): NodeQuery<Row>;
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: unknown,
  options?: DepthOptions<Row> & BranchReadOptions,
): NodeQuery<Row> {
  const [context, rest] = prepare('fullTree', knex, config, options, arguments);
  return fullTree(context, arguments.length > 2 ? node : wholeForest, rest) as NodeQuery<Row>;
}

/**
 * The one UPDATE that scales and translates a branch, as `move` sends it. It takes no lock and does
 * not check that the destination is free: both are up to the caller.
 *
 * @example
 * const { lft, rgt, depth } = node;
 * await moveBranchQuery(knex, tree.config, node, { lft, rgt, newLft: '7', parent: null, depthChange: -depth });
 */
export function moveBranchQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options: MoveBranchOptions<Row>,
): Knex.QueryBuilder<Row, number> {
  assertNoSurplus('moveBranchQuery', arguments, 4);
  const context = contextFor(knex, config, options);
  const { idColumn, scope, scale } = context.config;
  const bound = rule(
    'a decimal string',
    (value) => typeof value === 'string' && !!parseDecimal(value),
  );
  checkOptions('moveBranchQuery', options ?? null, {
    lft: bound,
    rgt: bound,
    newLft: bound,
    shrink: wholeNumber(0, 64),
    parent: anything,
    depthChange: rule('a whole number', Number.isSafeInteger),
    scope: anything,
    newScope: anything,
  });
  const [lft, rgt, newLft] = [options.lft, options.rgt, options.newLft].map((text) =>
    parseDecimal(text)?.times(powerOfTen(scale)).round(),
  );
  if (!lft || !rgt || !newLft || !context.forest || !Number.isSafeInteger(options.depthChange)) {
    throw new NestedSetError(
      'INVALID_OPTIONS',
      'moveBranchQuery needs lft, rgt, newLft, parent and depthChange, and on a scoped table scope.',
    );
  }
  const update = moveAssignments(context, transformTo(lft, newLft, options.shrink ?? 0), {
    id: nodeId(node, idColumn),
    parent: options.parent === null ? null : nodeId(options.parent, idColumn),
    depthChange: options.depthChange,
    forest: options.newScope && parseScope(options.newScope, scope),
  });
  const values = update.map(([column, value]) => [column, toRaw(knex, value)]);
  const { unqualified } = context.names;
  const { table, where } = scopedTable(
    storageView(context),
    unqualified,
    undefined,
    inInterval(context, unqualified, { lft, rgt }),
  );
  return knex(toRaw(knex, table))
    .whereRaw(toRaw(knex, where))
    .update(Object.fromEntries(values)) as Knex.QueryBuilder<Row, number>;
}

/** Takes `scope` and `withDeleted` out of the options, which leaves those of the list. */
function prepare<Row, Options extends QueryOptions<Row>>(
  name: keyof typeof LIST_RULES,
  knex: Knex,
  config: NestedSetOptions<Row>,
  given: Options | undefined,
  args: IArguments,
): [TreeContext, Partial<Options>] {
  assertNoSurplus(`${name}Query`, args, 4);
  const rules = { ...LIST_RULES[name], scope: anything, withDeleted: flag };
  const { withDeleted = false, ...rest } = checkOptions(`${name}Query`, given, rules);
  delete rest.scope;
  return [{ ...contextFor(knex, config, given), withDeleted }, rest as Partial<Options>];
}

/** Only a scope that is left out means every forest. One that is undefined is a missing tenant. */
function contextFor<Row>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  options: { scope?: Scope<Row> } | undefined,
): TreeContext {
  const context = createContext(knex, config, options?.scope);
  if (context.forest || !isRecord(options) || !('scope' in options)) return context;
  throw new NestedSetError(
    'INVALID_INPUT',
    `Option "scope" needs a value for ${context.config.scope.join(', ')}, but is undefined. To see every forest, leave the option out.`,
  );
}

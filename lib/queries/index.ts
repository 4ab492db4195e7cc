import type { Knex } from 'knex';
import { NestedSetError } from '../errors';
import { nodeId } from '../input/node';
import { anything, checkOptions, isRecord, rule, wholeNumber } from '../input/options';
import { parseScope } from '../input/scope';
import { parseDecimal, powerOfTen } from '../intervals/space';
import { transformTo } from '../intervals/transform';
import { toRaw } from '../sql';
import { bindTree, type Tree } from '../tree';
import type { AnyRow, NestedSetOptions, NodeQuery, NodeRef, Scope } from '../types';
import { inInterval } from './conditions';
import { moveValues } from './move-branch';
import * as reads from './reads';

export interface QueryOptions<Row = AnyRow> {
  /** Sees one forest only. */
  scope?: Scope<Row>;
}

export interface LineageOptions<Row = AnyRow> extends QueryOptions<Row> {
  includeSelf?: boolean;
}

export interface DepthOptions<Row = AnyRow> extends QueryOptions<Row> {
  /** Counts from the node, so 1 ends at its children; without a node, from each root. */
  maxDepth?: number;
}

export interface MoveBranchOptions<Row = AnyRow> extends QueryOptions<Row> {
  /** The node's bounds before the move. */
  lft: string;
  rgt: string;
  /** Its left bound afterwards. */
  newLft: string;
  /** Distances in the branch are divided by 10 to this power. */
  shrink?: number;
  parent: NodeRef | null;
  depthChange: number;
  newScope?: Scope<Row>;
}

type Read = (tree: Tree, node: unknown, options: object) => Knex.QueryBuilder;

function query<Row extends object>(
  read: Read,
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: unknown,
  options: QueryOptions<Row> = {},
): NodeQuery<Row> {
  const { scope, ...rest } = options;
  return read(bindTree(knex, config, scope), node, rest) as NodeQuery<Row>;
}

function scopeOnly(read: (tree: Tree, node: unknown) => Knex.QueryBuilder): Read {
  return (tree, node, options) => {
    checkOptions('this query', options, { scope: anything });
    return read(tree, node);
  };
}

/** In sibling order. With a node, the roots of that node's forest. */
export function rootsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: NodeRef,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  return query(scopeOnly(reads.roots), knex, config, node, options);
}

/** One row, or none for a root. */
export function parentQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  return query(scopeOnly(reads.parent), knex, config, node, options);
}

/** In sibling order. */
export function childrenQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  return query(scopeOnly(reads.children), knex, config, node, options);
}

/** In sibling order. Roots are each other's siblings. */
export function siblingsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: LineageOptions<Row>,
): NodeQuery<Row> {
  return query(reads.siblings, knex, config, node, options);
}

/** Root first. */
export function ancestorsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: LineageOptions<Row>,
): NodeQuery<Row> {
  return query(reads.ancestors, knex, config, node, options);
}

/** In preorder. */
export function descendantsQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options?: LineageOptions<Row> & DepthOptions<Row>,
): NodeQuery<Row> {
  return query(reads.descendants, knex, config, node, options);
}

/** The childless descendants of a node, or the childless nodes of the forest. */
export function leavesQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: NodeRef,
  options?: QueryOptions<Row>,
): NodeQuery<Row> {
  return query(scopeOnly(reads.leaves), knex, config, node, options);
}

/** A node's branch or the whole forest, in preorder and with each row's depth. */
export function fullTreeQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node?: NodeRef,
  options?: DepthOptions<Row>,
): NodeQuery<Row> {
  return query(reads.fullTree, knex, config, node, options);
}

/**
 * The UPDATE behind `move`. It takes no lock and does not look whether the destination is free:
 * that is up to the caller.
 */
export function moveBranchQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options: MoveBranchOptions<Row>,
): Knex.QueryBuilder<Row, number> {
  const tree = bindTree(knex, config, isRecord(options) ? options.scope : undefined);
  const { idColumn, scope, scale } = tree.config;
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
  if (!lft || !rgt || !newLft || !tree.forest || !Number.isSafeInteger(options.depthChange)) {
    throw new NestedSetError(
      'INVALID_OPTIONS',
      'moveBranchQuery needs lft, rgt, newLft, parent and depthChange, and on a scoped table scope.',
    );
  }
  const update = moveValues(tree, transformTo(lft, newLft, options.shrink ?? 0), {
    id: nodeId(node, idColumn),
    parent: options.parent === null ? null : nodeId(options.parent, idColumn),
    depthChange: options.depthChange,
    forest: options.newScope && parseScope(options.newScope, scope),
  });
  const values = update.map(([column, value]) => [column, toRaw(knex, value)]);
  return knex(toRaw(knex, tree.names.table.sql))
    .whereRaw(toRaw(knex, inInterval(tree, tree.names.bare, { lft, rgt })))
    .update(Object.fromEntries(values)) as Knex.QueryBuilder<Row, number>;
}

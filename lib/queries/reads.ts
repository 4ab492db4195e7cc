import type { Knex } from 'knex';
import { nodeId, optionalNodeId } from '../input/node';
import { checkOptions, flag, wholeNumber, type Rule } from '../input/options';
import { all, quote, sql, type Sql } from '../sql';
import type { Tree } from '../tree';
import { boundOrder, isNode, lookUp } from './conditions';
import { nodeBuilder } from './node-builder';
import { structureOf, type BranchOptions, type Selection } from './structure';

export const SELF_RULES: Record<string, Rule> = { includeSelf: flag };
export const DEPTH_RULES: Record<string, Rule> = { maxDepth: wholeNumber(0) };

export function preorder(tree: Tree): Sql[] {
  return boundOrder(tree, tree.names.row, tree.names.row.lft, false);
}

export function siblingOrder(tree: Tree): Sql[] {
  const { orderColumn } = tree.config;
  const order = preorder(tree);
  if (orderColumn === undefined) return order;
  return order.toSpliced(-1, 0, sql`${tree.names.self}.${quote(tree.knex, orderColumn)}`);
}

export function narrow(selection: Selection, condition: Sql): Selection {
  return { ...selection, where: all(selection.where, condition) };
}

function list(tree: Tree, selection: Selection, order: Sql[], id?: string): Knex.QueryBuilder {
  return nodeBuilder(tree, selection, order, id === undefined ? [] : [id]);
}

export function self(tree: Tree, node: unknown): Knex.QueryBuilder {
  const id = nodeId(node, tree.config.idColumn);
  return list(tree, { where: isNode(tree, tree.names.row, id) }, [], id);
}

export function roots(tree: Tree, node?: unknown): Knex.QueryBuilder {
  const id = optionalNodeId(node, tree.config.idColumn);
  return list(tree, structureOf(tree).children(tree, null, id), siblingOrder(tree), id);
}

export function parent(tree: Tree, node: unknown): Knex.QueryBuilder {
  const id = nodeId(node, tree.config.idColumn);
  return list(tree, structureOf(tree).parent(tree, id), [], id);
}

export function children(tree: Tree, node: unknown): Knex.QueryBuilder {
  const id = nodeId(node, tree.config.idColumn);
  return list(tree, structureOf(tree).children(tree, id), siblingOrder(tree), id);
}

export function siblings(tree: Tree, node: unknown, options?: BranchOptions): Knex.QueryBuilder {
  checkOptions('siblings', options, SELF_RULES);
  const id = nodeId(node, tree.config.idColumn);
  const withSelf = structureOf(tree).siblings(tree, id);
  const others = narrow(withSelf, sql`${tree.names.row.id} <> ${id}`);
  return list(tree, options?.includeSelf ? withSelf : others, siblingOrder(tree), id);
}

export function ancestors(tree: Tree, node: unknown, options?: BranchOptions): Knex.QueryBuilder {
  checkOptions('ancestors', options, SELF_RULES);
  const id = nodeId(node, tree.config.idColumn);
  const selection = structureOf(tree).ancestors(tree, id, options?.includeSelf ?? false);
  return list(tree, selection, [tree.names.row.lft], id);
}

export function descendants(tree: Tree, node: unknown, options?: BranchOptions): Knex.QueryBuilder {
  checkOptions('descendants', options, { ...SELF_RULES, ...DEPTH_RULES });
  const id = nodeId(node, tree.config.idColumn);
  return list(tree, structureOf(tree).branch(tree, id, options ?? {}), preorder(tree), id);
}

export function leaves(tree: Tree, node?: unknown): Knex.QueryBuilder {
  const id = optionalNodeId(node, tree.config.idColumn);
  return list(tree, structureOf(tree).leaves(tree, id), preorder(tree), id);
}

export function fullTree(
  tree: Tree,
  node?: unknown,
  options?: BranchOptions,
  order: Sql[] = preorder(tree),
): Knex.QueryBuilder {
  checkOptions('a whole tree', options, DEPTH_RULES);
  const id = optionalNodeId(node, tree.config.idColumn);
  const selection = structureOf(tree).branch(tree, id, { ...options, includeSelf: true });
  return list(tree, selection, order, id);
}

/** A node's siblings on one side of it by bounds, and the order that puts the nearest first. */
export function besideNode(
  tree: Tree,
  id: string,
  side: 'before' | 'after',
): { selection: Selection; order: Sql[] } {
  const { row, node } = tree.names;
  const beyond = sql`${row.lft} ${side === 'before' ? sql`<` : sql`>`} ${lookUp(tree, id, node.lft)}`;
  return {
    selection: narrow(structureOf(tree).siblings(tree, id), beyond),
    order: boundOrder(tree, row, row.lft, side === 'before'),
  };
}

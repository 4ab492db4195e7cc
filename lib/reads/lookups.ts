import type { Knex } from 'knex';
import { NestedSetError } from '../errors';
import { field, nodeId } from '../input/node';
import { isRecord, show } from '../input/options';
import { ROOT } from '../outline/outline';
import { nodeBuilder } from '../queries/node-builder';
import * as reads from '../queries/reads';
import { structureOf } from '../queries/structure';
import { checkPath, followPath } from '../store/paths';
import type { Tree } from '../tree';
import type { AnyRow, NodeId } from '../types';
import { parentsIn } from '../views/nesting';

async function firstOf(query: Knex.QueryBuilder): Promise<AnyRow | undefined> {
  return ((await query.limit(1)) as AnyRow[]).at(0);
}

export async function find(tree: Tree, node: unknown): Promise<AnyRow | undefined> {
  return ((await reads.self(tree, node)) as AnyRow[]).at(0);
}

export async function parent(tree: Tree, node: unknown): Promise<AnyRow | undefined> {
  return ((await reads.parent(tree, node)) as AnyRow[]).at(0);
}

export async function root(tree: Tree, node?: unknown): Promise<AnyRow | undefined> {
  return firstOf(
    node === undefined ? reads.roots(tree) : reads.ancestors(tree, node, { includeSelf: true }),
  );
}

export async function sibling(
  tree: Tree,
  node: unknown,
  side: 'before' | 'after',
): Promise<AnyRow | undefined> {
  const id = nodeId(node, tree.config.idColumn);
  const { selection, order } = reads.besideNode(tree, id, side);
  return firstOf(nodeBuilder(tree, selection, order, [id]));
}

export async function findByPath(
  tree: Tree,
  column: string,
  path: readonly unknown[],
): Promise<AnyRow | undefined> {
  checkPath(column, path);
  const { steps, id } = await followPath(tree, column, path);
  return steps === path.length && id !== null ? find(tree, id) : undefined;
}

/** For each node, its ancestors and itself, root first; empty for a missing node. One query. */
async function lineages(tree: Tree, nodes: readonly unknown[]): Promise<AnyRow[][]> {
  if (!Array.isArray(nodes)) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `Expected an array of nodes, but got ${show(nodes)}.`,
    );
  }
  const { idColumn } = tree.config;
  const ids = nodes.map((node) => nodeId(node, idColumn));
  if (ids.length === 0) return [];
  const rows = (await nodeBuilder(
    tree,
    structureOf(tree).lineages(tree, ids),
    [],
    ids,
  )) as AnyRow[];
  const parents = parentsIn(rows, tree.config);
  const indexOf = new Map(rows.map((row, at) => [nodeId(row, idColumn), at]));
  return ids.map((id) => {
    const lineage: AnyRow[] = [];
    for (let at = indexOf.get(id) ?? ROOT; at !== ROOT; at = parents[at]) lineage.push(rows[at]);
    return lineage.reverse();
  });
}

export async function ancestorsOfMany(
  tree: Tree,
  nodes: readonly unknown[],
): Promise<Map<NodeId, AnyRow[]>> {
  const found = await lineages(tree, nodes);
  const idOf = (node: unknown): NodeId =>
    (isRecord(node) ? field(node, tree.config.idColumn) : node) as NodeId;
  return new Map(nodes.map((node, at) => [idOf(node), found[at].slice(0, -1)]));
}

export async function commonAncestor(
  tree: Tree,
  nodes: readonly unknown[],
): Promise<AnyRow | undefined> {
  const [first = [], ...others] = await lineages(tree, nodes);
  return first.findLast((row, depth) => others.every((lineage) => lineage[depth] === row));
}

import type { Knex } from 'knex';
import { nodeId } from '../input/node';
import { isNode } from '../queries/conditions';
import type { Tree } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import type { AnyRow } from '../types';

export function selfBuilder(tree: Tree, node: unknown): Knex.QueryBuilder {
  const id = nodeId(node, tree.config.idColumn);
  return listBuilder(tree, { where: isNode(tree, tree.names.row, id) }, [], id);
}

export async function find(tree: Tree, node: unknown): Promise<AnyRow | undefined> {
  return ((await selfBuilder(tree, node)) as AnyRow[]).at(0);
}

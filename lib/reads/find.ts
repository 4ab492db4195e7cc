import type { Knex } from 'knex';
import { nodeId } from '../input/node';
import { isNode } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { listBuilder } from '../queries/node-builder';
import type { AnyRow } from '../types';

export function selfBuilder(context: TreeContext, node: unknown): Knex.QueryBuilder {
  const id = nodeId(node, context.config.idColumn);
  return listBuilder(context, { where: isNode(context, context.names.row, id) }, [], id);
}

export async function find(context: TreeContext, node: unknown): Promise<AnyRow | undefined> {
  return ((await selfBuilder(context, node)) as AnyRow[]).at(0);
}

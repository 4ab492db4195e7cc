import { nodeNotFound } from '../errors';
import { nodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { findRow } from '../rows/read-values';
import type { AnyRow } from '../types';

export async function find(context: TreeContext, node: unknown): Promise<AnyRow | undefined> {
  return findRow(context, nodeKey(node, context.config));
}

export async function findOrFail(context: TreeContext, node: unknown): Promise<AnyRow> {
  const key = nodeKey(node, context.config);
  const row = await findRow(context, key);
  if (!row) throw nodeNotFound(context.config, key.id);
  return row;
}

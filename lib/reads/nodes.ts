import type { Knex } from 'knex';
import { nodeNotFound } from '../core/errors';
import { nodeId } from '../core/rows';
import type { AnyRow } from '../core/types';
import { ancestors, parentList, roots } from '../queries/lists';
import { nodeBuilder } from '../queries/node-builder';
import { siblingsOnSide } from '../queries/relations';
import { selectNode } from '../queries/selection';
import { isPlainInteger } from '../store/ids';
import { byIds } from '../store/load';
import type { TreeContext } from '../table/context';
import { branchKey, nodeKey, type NodeKey } from '../table/node-key';

export async function find(context: TreeContext, node: unknown): Promise<AnyRow | undefined> {
  return findRow(context, nodeKey(node, context.config));
}

export async function findOrFail(context: TreeContext, node: unknown): Promise<AnyRow> {
  const key = nodeKey(node, context.config);
  const row = await findRow(context, key);
  if (!row) throw nodeNotFound(context.config, key.id);
  return row;
}

export async function parent(context: TreeContext, node: unknown): Promise<AnyRow | undefined> {
  return ((await parentList(context, node)) as AnyRow[]).at(0);
}

export async function root(context: TreeContext, node: unknown): Promise<AnyRow | undefined> {
  // Unlike `ancestors`, this takes no list.
  const key = branchKey(node, context.config);
  return firstRow(key ? ancestors(context, node, { includeSelf: true }) : roots(context, node));
}

export async function adjacentSibling(
  context: TreeContext,
  node: unknown,
  side: 'before' | 'after',
): Promise<AnyRow | undefined> {
  const keys = [nodeKey(node, context.config)];
  return firstRow(
    nodeBuilder(context, keys, (current, [key]) => siblingsOnSide(current, key, side)),
  );
}

async function firstRow(query: Knex.QueryBuilder): Promise<AnyRow | undefined> {
  return ((await query.limit(1)) as AnyRow[]).at(0);
}

export async function findRow(context: TreeContext, given: NodeKey): Promise<AnyRow | undefined> {
  return (
    (await nodeBuilder(context, [given], (current, [key]) => selectNode(current, key))) as AnyRow[]
  ).at(0);
}

/** The stored id for each of these keys that names a node by another spelling. */
export async function canonicalIds(
  context: TreeContext,
  keys: NodeKey[],
): Promise<Map<NodeKey, string>> {
  const { config } = context;
  const spellings = new Map<NodeKey, string>();
  const unsure = keys.filter(({ id }) => !isPlainInteger(id));
  if (unsure.length === 0) return spellings;
  const rows = (await nodeBuilder(context, unsure, (_, usable) =>
    byIds(
      context,
      usable.map(({ id }) => id),
    ),
  )) as AnyRow[];
  const ids = new Set(rows.map((row) => nodeId(row, config.idColumn)));
  for (const key of ids.size > 0 ? unsure : []) {
    const lower = key.id.toLowerCase();
    const found = ids.has(lower) ? lower : await findRow(context, key);
    if (found !== undefined) spellings.set(key, nodeId(found, config.idColumn));
  }
  return spellings;
}

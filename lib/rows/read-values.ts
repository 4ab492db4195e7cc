import type { Knex } from 'knex';
import type { NodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { inForest } from '../queries/forest';
import { nodeBuilder } from '../queries/node-builder';
import { narrow, selectNode, type Selection } from '../queries/selection';
import { all, ALWAYS, sql, type Sql } from '../sql';
import type { AnyRow } from '../types';

export async function firstRow(query: Knex.QueryBuilder): Promise<AnyRow | undefined> {
  return ((await query.limit(1)) as AnyRow[]).at(0);
}

export async function findRow(context: TreeContext, key: NodeKey): Promise<AnyRow | undefined> {
  return ((await nodeBuilder(context, [key], () => selectNode(context, key))) as AnyRow[]).at(0);
}

/** One computed value, from the selection's first row. `keys` are the nodes that it asks about. */
export async function readValue(
  context: TreeContext,
  value: Sql,
  selection: Selection,
  keys: NodeKey[],
): Promise<unknown> {
  const list = { ...selection, columns: sql`${value} as result` };
  const row = ((await nodeBuilder(context, keys, () => list)) as AnyRow[]).at(0);
  return row && Object.values(row)[0];
}

/**
 * Whether the node exists and meets the condition, and lies in the forest of `other` if that is
 * given.
 */
export async function nodeMatches(
  context: TreeContext,
  key: NodeKey,
  condition: Sql,
  other?: NodeKey,
): Promise<boolean> {
  const together = other ? inForest(context, context.names.row, other) : ALWAYS;
  const selection = narrow(selectNode(context, key), all(together, condition));
  return (await readValue(context, sql`1`, selection, other ? [key, other] : [key])) !== undefined;
}

import { corruptTree, nodeNotFound } from '../errors';
import { isNode } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { selectFrom, type Selection } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { selectRows, sql, type Sql } from '../sql';
import { selectRecords } from './select-records';
import { nodeColumns, toStoredNode, type NodeRecord, type StoredNode } from './stored-node';

export async function loadNodes(
  context: TreeContext,
  selection: Selection,
  tail?: Sql,
): Promise<StoredNode[]> {
  const records = await selectRecords<NodeRecord>(
    context,
    selectFrom(context, nodeColumns(context), selection, tail),
  );
  return records.map((record) => toStoredNode(context, record));
}

/** Errors are not explained as NOT_MIGRATED, since the selection may name a column of the caller's. */
export async function loadIds(
  context: TreeContext,
  selection: Selection,
  tail?: Sql,
): Promise<string[]> {
  const column = sql`${context.dialect.asText(context.names.row.id)} as id`;
  const rows = await selectRows<{ id: string }>(
    context.knex,
    selectFrom(context, column, selection, tail),
  );
  return rows.map(({ id }) => id);
}

/** Reads some columns of one node, which must exist. */
export async function readNode<Row>(
  context: TreeContext,
  id: string,
  columns: Sql,
  options?: object,
): Promise<Row> {
  const where = isNode(context, context.names.row, id);
  const row = (
    await selectRecords<Row>(context, selectFrom(context, columns, { where }), id, options)
  ).at(0);
  if (!row) throw nodeNotFound(context.config.table, id);
  return row;
}

export async function loadNode(context: TreeContext, id: string): Promise<StoredNode> {
  return toStoredNode(context, await readNode<NodeRecord>(context, id, nodeColumns(context)));
}

/** Undefined for a root. */
export async function loadParent(
  context: TreeContext,
  node: StoredNode,
): Promise<StoredNode | undefined> {
  if (node.parent === null) return undefined;
  const parent = (await loadNodes(context, structureOf(context).parent(context, node.id))).at(0);
  if (parent ? parent.lft.lt(node.lft) && node.rgt.lt(parent.rgt) : node.parent === undefined) {
    return parent;
  }
  throw corruptTree(`Node ${node.id} in "${context.config.table}" does not lie inside its parent`);
}

export async function parentIdOf(context: TreeContext, node: StoredNode): Promise<string | null> {
  return node.parent !== undefined ? node.parent : ((await loadParent(context, node))?.id ?? null);
}

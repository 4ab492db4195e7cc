import { corruptTree, nodeNotFound } from '../errors';
import { isNode } from '../queries/conditions';
import type { Tree } from '../queries/context';
import { selectFrom, type Selection } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { selectRows, sql, type Sql } from '../sql';
import { readTree } from './select-records';
import { nodeColumns, toStoredNode, type NodeRecord, type StoredNode } from './stored-node';

export async function loadNodes(
  tree: Tree,
  selection: Selection,
  tail?: Sql,
): Promise<StoredNode[]> {
  const records = await readTree<NodeRecord>(
    tree,
    selectFrom(tree, nodeColumns(tree), selection, tail),
  );
  return records.map((record) => toStoredNode(tree, record));
}

/** Errors pass through, since the selection may name a column of the caller's. */
export async function loadIds(tree: Tree, selection: Selection, tail?: Sql): Promise<string[]> {
  const column = sql`${tree.dialect.asText(tree.names.row.id)} as id`;
  const rows = await selectRows<{ id: string }>(
    tree.knex,
    selectFrom(tree, column, selection, tail),
  );
  return rows.map(({ id }) => id);
}

/** Reads some columns of one node, which must exist. */
export async function readNode<Row>(
  tree: Tree,
  id: string,
  columns: Sql,
  options?: object,
): Promise<Row> {
  const where = isNode(tree, tree.names.row, id);
  const row = (await readTree<Row>(tree, selectFrom(tree, columns, { where }), id, options)).at(0);
  if (!row) throw nodeNotFound(tree.config.table, id);
  return row;
}

export async function loadNode(tree: Tree, id: string): Promise<StoredNode> {
  return toStoredNode(tree, await readNode<NodeRecord>(tree, id, nodeColumns(tree)));
}

/** Undefined for a root. */
export async function loadParent(tree: Tree, node: StoredNode): Promise<StoredNode | undefined> {
  if (node.parent === null) return undefined;
  const parent = (await loadNodes(tree, structureOf(tree).parent(tree, node.id))).at(0);
  if (parent ? parent.lft.lt(node.lft) && node.rgt.lt(parent.rgt) : node.parent === undefined) {
    return parent;
  }
  throw corruptTree(`Node ${node.id} in "${tree.config.table}" does not lie inside its parent`);
}

export async function parentIdOf(tree: Tree, node: StoredNode): Promise<string | null> {
  return node.parent !== undefined ? node.parent : ((await loadParent(tree, node))?.id ?? null);
}

import { corruptTree, nodeNotFound } from '../errors';
import type { Forest } from '../input/scope';
import type { Interval } from '../intervals/space';
import { fresh, inForest, isNode } from '../queries/conditions';
import { structureOf, type Selection } from '../queries/structure';
import { join, NOTHING, selectRows, Sql, sql } from '../sql';
import type { Tree } from '../tree';
import { readTree } from './statements';

/** A node as the library sees it: exact, and untouched by the application's parsers and mappers. */
export interface StoredNode extends Interval {
  id: string;
  /** Undefined where the table does not store it. */
  parent?: string | null;
  /** 0 where the table does not store it. */
  depth: number;
  forest: Forest;
}

export interface NodeRecord {
  id: string;
  lft: string | null;
  rgt: string | null;
  parent?: string | null;
  depth?: unknown;
  [scope: `scope${number}`]: string | null;
}

export function scopeColumns(tree: Tree, columns: Sql[] = tree.names.row.scope): Sql[] {
  return columns.map(
    (column, at) => sql`${tree.dialect.asText(column)} as ${new Sql(`scope${at}`)}`,
  );
}

function forestIn(tree: Tree, record: Partial<NodeRecord>): Forest {
  return tree.config.scope.map((_, at) => record[`scope${at}`] ?? null);
}

/** The select list for the id and the bounds alone. */
export function boundsColumns({ dialect, names: { row } }: Tree): Sql {
  return sql`${dialect.asText(row.id)} as id, ${dialect.asText(row.lft)} as lft, ${dialect.asText(row.rgt)} as rgt`;
}

/** The select list that gives a `NodeRecord`. */
export function nodeColumns(tree: Tree): Sql {
  const { row } = tree.names;
  const { dialect } = tree;
  const links = structureOf(tree).links(tree);
  return join([
    boundsColumns(tree),
    ...(links ? [sql`${dialect.asText(row.parent)} as parent, ${row.depth} as depth`] : []),
    ...scopeColumns(tree),
  ]);
}

export function toStoredNode(tree: Tree, record: NodeRecord): StoredNode {
  const lft = tree.space.decode(record.lft);
  const rgt = tree.space.decode(record.rgt);
  if (!lft || !rgt || lft.gte(rgt)) {
    throw corruptTree(`Node ${record.id} in "${tree.config.table}" has no usable bounds`);
  }
  const { id, parent } = record;
  return { id, parent, lft, rgt, depth: Number(record.depth ?? 0), forest: forestIn(tree, record) };
}

/** `tail` is what follows the WHERE clause. */
export function selectFrom(
  tree: Tree,
  columns: Sql,
  { from, where }: Selection,
  tail: Sql = NOTHING,
): Sql {
  return sql`select ${columns} from ${from ?? tree.names.table.sql} where ${where} ${tail}${fresh(tree)}`;
}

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

export async function forestOf(tree: Tree, id: string): Promise<Forest> {
  return tree.forest ?? forestIn(tree, await readNode(tree, id, join(scopeColumns(tree))));
}

/** Every forest that the tree can see. */
export async function listForests(tree: Tree): Promise<Forest[]> {
  if (tree.forest) return [tree.forest];
  const { table, self, row } = tree.names;
  const records = await readTree<NodeRecord>(
    tree,
    sql`select ${join(scopeColumns(tree))}
      from (select distinct ${join(row.scope)} from ${table.sql}${fresh(tree)}) as ${self}
      order by ${join(row.scope)}`,
  );
  return records.map((record) => forestIn(tree, record));
}

export function wholeForest(tree: Tree): Selection {
  return { where: inForest(tree.names.row, tree.forest) };
}

import { corruptTree, nodeNotFound, unplacedRows } from '../core/errors';
import type { Interval } from '../core/intervals/space';
import { join, sql, Sql } from '../db/sql';
import type { LockedContext, TreeContext } from '../table/context';
import type { Columns } from '../table/names';
import type { ScopeValues } from '../table/scope';

/** A node as the library sees it: exact, and untouched by the application's parsers and mappers. */
export interface StoredNode extends Interval {
  id: string;
  /** Undefined where the table does not store it. */
  parent?: string | null;
  /** 0 where the table does not store it. */
  depth: number;
  forest: ScopeValues;
  isTrashed: boolean;
}

/** One of the nodes of a write that takes many, with its forest. */
export interface ListedNode {
  locked: LockedContext;
  node: StoredNode;
}

/** A row as the loader reads it: all text. Keys that start with `ns_` are a read's own probes. */
export interface NodeRecord {
  id: string;
  lft: string | null;
  rgt: string | null;
  parent?: string | null;
  depth?: unknown;
  /** When it was trashed. */
  ns_deleted_at?: string | null;
  [scope: `scope${number}`]: string | null;
  [probe: `ns_${string}`]: string | null | undefined;
}

export function scopeColumns(
  context: TreeContext,
  columns: Sql[] = context.names.qualified.scope,
): Sql[] {
  return columns.map(
    (column, at) => sql`${context.dialect.asText(column)} as ${new Sql(`scope${at}`)}`,
  );
}

export function forestIn(context: TreeContext, record: Partial<NodeRecord>): ScopeValues {
  return context.config.scope.map((_, at) => record[`scope${at}`] ?? null);
}

/** The select list for the id and the bounds alone. */
export function boundsColumns(
  { dialect, names }: TreeContext,
  row: Columns = names.qualified,
): Sql {
  return sql`${dialect.asText(row.id)} as id, ${dialect.asText(row.lft)} as lft, ${dialect.asText(row.rgt)} as rgt`;
}

/** The select list that gives a `NodeRecord`. */
export function nodeColumns(context: TreeContext, row: Columns = context.names.qualified): Sql {
  const { dialect } = context;
  const links = context.adjacencyColumns;
  return join([
    boundsColumns(context, row),
    ...(links ? [sql`${dialect.asText(row.parent)} as parent, ${row.depth} as depth`] : []),
    ...(row.deleted ? [sql`${dialect.asText(row.deleted)} as ns_deleted_at`] : []),
    ...scopeColumns(context, row.scope),
  ]);
}

/** Stands for `nodeColumns` in a part of a union that has no node. */
export function noNodeColumns(context: TreeContext): Sql {
  const { qualified } = context.names;
  const none = sql`null`;
  return nodeColumns(context, {
    id: none,
    parent: none,
    lft: none,
    rgt: none,
    depth: sql`0`,
    deleted: qualified.deleted && none,
    scope: qualified.scope.map(() => none),
  });
}

export function toStoredNode(context: TreeContext, record: NodeRecord): StoredNode {
  const lft = context.space.decode(record.lft);
  const rgt = context.space.decode(record.rgt);
  if (isUnplaced(record)) throw unplacedRows(context.config, [record.id]);
  if (!lft || !rgt || lft.gte(rgt)) {
    throw corruptTree(
      context.config,
      `Node ${record.id} in "${context.config.table}" has no usable bounds`,
    );
  }
  const { id, parent } = record;
  return {
    id,
    parent,
    lft,
    rgt,
    depth: Number(record.depth ?? 0),
    forest: forestIn(context, record),
    isTrashed: isTrashed(record),
  };
}

/** Something else has inserted the row, and it has no place in the tree yet. */
export function isUnplaced({ lft, rgt }: NodeRecord): boolean {
  return lft === null && rgt === null;
}

export function isTrashed(record: Pick<NodeRecord, 'ns_deleted_at'>): boolean {
  return typeof record.ns_deleted_at === 'string';
}

/** A write reads trashed nodes too, so it has to check those that the caller has named. */
export function assertVisible(
  context: TreeContext,
  node: Pick<StoredNode, 'id' | 'isTrashed'>,
): void {
  if (node.isTrashed && !context.withDeleted) throw nodeNotFound(context.config, node.id);
}

/** What the node adds to its parent's counter. */
export function countsAsChild(node: Pick<StoredNode, 'isTrashed'>): number {
  return node.isTrashed ? 0 : 1;
}

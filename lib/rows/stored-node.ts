import { corruptTree } from '../errors';
import type { Forest } from '../input/scope';
import type { Interval } from '../intervals/space';
import type { Tree } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { join, sql, Sql } from '../sql';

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

export function forestIn(tree: Tree, record: Partial<NodeRecord>): Forest {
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

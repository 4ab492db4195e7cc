import { inBatches } from '../core/collections';
import {
  corruptTree,
  nodeNotFound,
  notMigrated,
  notWritten,
  type NestedSetError,
} from '../core/errors';
import { encloses } from '../core/intervals/walk';
import type { AnyRow } from '../core/types';
import { rejectsValue } from '../db/dialects/errors';
import { postProcess } from '../db/internals/client';
import { execute, selectRows } from '../db/run';
import { all, ALWAYS, integer, join, NOTHING, sql, Sql } from '../db/sql';
import { inIds } from '../queries/forest';
import { explainScopeError } from '../queries/read-errors';
import { structureOf } from '../queries/relations';
import {
  boundColumns,
  EVERY_ROW,
  exactKeyColumns,
  selectFrom,
  selectNode,
  type Selection,
} from '../queries/selection';
import type { ForestContext, TreeContext } from '../table/context';
import { diagnose } from '../table/stored-tree';
import {
  assertVisible,
  nodeColumns,
  noNodeColumns,
  toStoredNode,
  type NodeRecord,
  type StoredNode,
} from './stored-node';

// The one loader. `load` runs a read, and `loadTogether` runs several as one statement. The other
// functions here are short forms of `load` for the common cases.

/** Some rows to read, and what to read of them. */
export interface Read extends Selection {
  /** By default those of a `NodeRecord`. */
  columns?: Sql;
  /** Further values to select, under names that start with `ns_`. Each gives text or NULL. */
  probes?: Record<string, Sql>;
  /** What follows the WHERE clause. */
  tail?: Sql;
  /** The ids that it looks for. One that the id column cannot hold is `NODE_NOT_FOUND`. */
  ids?: readonly string[];
  /** It names a column that the caller has chosen, so a missing column is not `NOT_MIGRATED`. */
  hasCallerColumn?: boolean;
  /** It selects bounds that are not cast to text, and that the driver must not round. */
  hasRawBounds?: boolean;
}

/** A read for `loadTogether`. All of them give a `NodeRecord`. */
export interface NodeRead extends Omit<Read, 'columns'> {
  /** It gives one row of nothing but its probes. */
  isProbesOnly?: boolean;
  /** A statement that sets a variable which the read uses. */
  assignment?: Sql;
}

export function byId(context: TreeContext, id: string): Read {
  return { ...selectNode(context, { id }), ids: [id] };
}

export function byIds(context: TreeContext, ids: readonly string[]): Read {
  return { where: inIds(context, context.names.qualified.id, ids), isLookup: true, ids };
}

export function load<Row = NodeRecord>(context: TreeContext, read: Read): Promise<Row[]> {
  const statement = selectFrom(context, columnsOf(context, read), read, read.tail);
  return selectExplained(context, statement, read);
}

/** The select list of a read. */
export function columnsOf(context: TreeContext, read: Pick<Read, 'columns' | 'probes'>): Sql {
  const probes = Object.entries(read.probes ?? {}).map(
    ([name, value]) => sql`${value} as ${new Sql(name)}`,
  );
  return join([read.columns ?? nodeColumns(context), ...probes]);
}

/** Makes the reads in one UNION, and gives the records of each. */
export async function loadTogether(
  context: TreeContext,
  reads: NodeRead[],
): Promise<NodeRecord[][]> {
  const probeNames = [...new Set(reads.flatMap(({ probes = {} }) => Object.keys(probes)))];
  const noText = context.dialect.asText(sql`null`);
  const parts = reads.map((read, at) => {
    const columns = join([
      read.isProbesOnly ? noNodeColumns(context) : nodeColumns(context),
      ...probeNames.map((name) => sql`${read.probes?.[name] ?? noText} as ${new Sql(name)}`),
      sql`'${integer(at)}' as ns_read`,
    ]);
    if (read.isProbesOnly) return sql`select ${columns}`;
    const part = selectFrom(context, columns, read, read.tail);
    const needsEnclosing = reads.length > 1 && (read.tail ?? context.lockingReads);
    return needsEnclosing ? sql`select * from (${part}) as ns_part` : part;
  });
  for (const { assignment } of reads) if (assignment) await execute(context.knex, assignment);
  const records = await selectExplained<NodeRecord>(context, join(parts, ' union all '), {
    ids: reads.flatMap(({ ids = [] }) => ids),
    hasCallerColumn: reads.some((read) => read.hasCallerColumn),
  });
  const results = reads.map((): NodeRecord[] => []);
  for (const record of records) results[Number(record.ns_read)].push(record);
  return results;
}

/** Runs a SELECT on the tree's table, and turns the driver's errors into the library's where it can. */
export async function selectExplained<Row>(
  context: TreeContext,
  statement: Sql,
  { ids = [], hasCallerColumn, hasRawBounds }: Partial<Read> = {},
): Promise<Row[]> {
  const { knex, dialect, config } = context;
  const bounds = hasRawBounds ? boundColumns(context) : undefined;
  try {
    return await selectRows<Row>(knex, statement, { bounds });
  } catch (error) {
    if (!hasCallerColumn && dialect.classify(error) === 'missing') {
      throw await diagnose(context, notMigrated(config.table, error));
    }
    const malformed = ids.find((id) => rejectsValue(dialect, error, id));
    if (malformed !== undefined) throw nodeNotFound(config, malformed, error);
    throw explainScopeError(error, context);
  }
}

/** The one row that a read by id has found. */
export function requireFound<Row>({ config }: TreeContext, id: string, rows: Row[]): Row {
  if (rows.length === 0) throw nodeNotFound(config, id);
  return rows[0];
}

/** The node that a read by id has found, if the caller can see it. */
export function requireVisible(
  context: TreeContext,
  id: string,
  records: NodeRecord[],
): StoredNode {
  const node = toStoredNode(context, requireFound(context, id, records));
  assertVisible(context, node);
  return node;
}

export async function loadNodes(context: ForestContext, read: Read): Promise<StoredNode[]> {
  return (await load(context, read)).map((record) => toStoredNode(context, record));
}

export async function loadNode(context: ForestContext, id: string): Promise<StoredNode> {
  return requireFound(context, id, await loadNodes(context, byId(context, id)));
}

/** For a node that the caller has named. */
export async function loadVisibleNode(context: ForestContext, id: string): Promise<StoredNode> {
  return requireVisible(context, id, await load(context, byId(context, id)));
}

export async function loadIds(context: TreeContext, read: Read): Promise<string[]> {
  const columns = sql`${context.dialect.asText(context.names.qualified.id)} as id`;
  return (await load(context, { ...read, columns })).map(({ id }) => id);
}

/**
 * From 200 values on, MySQL and MariaDB estimate a list by the average family, and may scan the
 * table. Under a foreign key, SQLite deletes row by row, and reads the list for each.
 */
export const SHORT_LIST = 150;

/** Keeps plain SQL, which takes no lock on the forest, from changing these rows or referring to them. */
export async function lockRows(context: ForestContext, ids: string[]): Promise<void> {
  if (context.dialect.singleWriter) return;
  const current = { ...context, lockingReads: true };
  for (const batch of inBatches(ids, SHORT_LIST)) await loadIds(current, byIds(current, batch));
}

export async function hasRows(context: TreeContext, read: Read = EVERY_ROW): Promise<boolean> {
  return (
    (await load(context, { ...read, columns: sql`1 as found`, tail: sql`limit 1` })).length > 0
  );
}

export async function countRows(context: TreeContext, read: Read = EVERY_ROW): Promise<number> {
  const [{ total }] = await load<{ total: unknown }>(context, {
    ...read,
    columns: sql`count(*) as total`,
  });
  return Number(total);
}

/** Undefined for a root. */
export async function loadParent(
  context: ForestContext,
  node: StoredNode,
): Promise<StoredNode | undefined> {
  if (node.parent === null) return checkedParent(context, node, undefined);
  const parents = await loadNodes(context, structureOf(context).parent(context, { id: node.id }));
  return checkedParent(context, node, parents.at(0));
}

/** Gives what was read as the node's parent, unless the node does not lie directly inside it. */
export function checkedParent(
  context: ForestContext,
  node: StoredNode,
  parent: StoredNode | undefined,
): StoredNode | undefined {
  const isInside = parent ? encloses(parent, node) : (node.parent ?? null) === null;
  // A node that has been given an ancestor for its parent lies inside that too, but too deep.
  const isOneBelow = !context.adjacencyColumns || node.depth === (parent ? parent.depth + 1 : 0);
  if (isInside && isOneBelow) return parent;
  throw outsideParent(context, node.id);
}

export function outsideParent({ config }: TreeContext, id: string): NestedSetError {
  return corruptTree(config, `Node ${id} in "${config.table}" does not lie inside its parent`);
}

/** Sends a statement only with `boundsOnly`. */
export async function parentIdOf(context: ForestContext, node: StoredNode): Promise<string | null> {
  return node.parent !== undefined ? node.parent : ((await loadParent(context, node))?.id ?? null);
}

/** The select list for a row that goes to the caller. Pass the result through `postProcessRow`. */
export function wholeRow(context: TreeContext): Sql {
  return join([sql`*`, ...exactKeyColumns(context, NOTHING)]);
}

/** Applies the application's `postProcessResponse`, as to any row that it selects. */
export function postProcessRow(context: TreeContext, row: AnyRow): AnyRow {
  return postProcess(context.knex, [{ ...row }])[0];
}

/**
 * What a write should have left in a row. On failure, the message is "The database did not" and
 * `task`.
 */
interface Expectation {
  where: Sql;
  task: string;
}

/** A node's whole row, as the caller gets it. With `expected`, the same read checks a write. */
export async function loadRow(
  context: ForestContext,
  id: string,
  expected?: Expectation,
): Promise<AnyRow> {
  const read = byId(context, id);
  const rows = await load<AnyRow>(context, {
    ...read,
    where: all(read.where, expected?.where ?? ALWAYS),
    columns: wholeRow(context),
    hasRawBounds: true,
  });
  if (expected && rows.length === 0) throw notWritten(context.config, expected.task);
  return postProcessRow(context, requireFound(context, id, rows));
}

import { inBatches } from '../core/collections';
import { listIds, NestedSetError } from '../core/errors';
import { all, integer, quote, sql, type Sql } from '../db/sql';
import { isChildOf } from '../queries/conditions';
import { inIds, isLive, lockingClause, rowsOf } from '../queries/forest';
import { structureOf } from '../queries/relations';
import { narrow } from '../queries/selection';
import type { ForestContext, LockedContext, TreeContext } from '../table/context';
import { rewriteRows } from './batches';
import { byIds, countRows, load, loadIds } from './load';
import { updateNode, updateWhere } from './write-rows';

/** Whether a write must also update the node's parent or ancestors. */
export function hasCounterOrTouch({ config, counterMismatch }: LockedContext): boolean {
  return (config.childrenCountColumn ?? config.touchColumn ?? counterMismatch) !== undefined;
}

/** For a write that changes some node's number of children. */
export function assertCounterIsConfigured({ counterMismatch }: LockedContext): void {
  if (counterMismatch !== undefined) throw new NestedSetError('NOT_MIGRATED', counterMismatch);
}

/** Adds `change` to the parent's counter, and touches the parent and its ancestors. */
export async function updateCounterAndTouch(
  locked: LockedContext,
  parent: string | null,
  change: number,
): Promise<void> {
  if (parent === null) return;
  if (change !== 0) assertCounterIsConfigured(locked);
  await addToCounter(locked, parent, change);
  await touchLineages(locked, [parent]);
}

async function addToCounter(locked: LockedContext, parent: string, change: number): Promise<void> {
  const { childrenCountColumn: counter } = locked.config;
  if (counter === undefined || change === 0) return;
  const counted = sql`coalesce(${quote(locked.knex, counter)}, 0) + ${integer(change)}`;
  await updateNode(locked, parent, [[counter, counted]]);
}

async function touchLineages(locked: LockedContext, parents: string[]): Promise<void> {
  const { dialect, names, config } = locked;
  if (config.touchColumn === undefined) return;
  const now = dialect.name === 'mysql' ? sql`current_timestamp(6)` : sql`current_timestamp`;
  const structure = structureOf(locked);
  // The lineages of many nodes take a recursive query, which cannot be a locking read.
  for (const batch of inBatches(parents, locked.lockingReads ? 1 : BATCH_NODES)) {
    // Read first: MySQL will not update a table that the statement also selects from.
    const ids = await loadIds(
      locked,
      batch.length > 1
        ? structure.lineages(locked, batch)
        : structure.ancestors(locked, { id: batch[0] }, true),
    );
    await updateWhere(
      locked,
      inIds(locked, names.unqualified.id, ids),
      [[config.touchColumn, now]],
      ids.length,
      `touch node ${listIds(batch)} and its ancestors`,
    );
  }
}

const BATCH_NODES = 1000;

/**
 * For parents whose children something else has written. That may or may not have counted them, so
 * they are counted anew. The id of a missing node is passed over.
 */
export async function recount(locked: LockedContext, parents: string[]): Promise<void> {
  if (parents.length === 0) return;
  assertCounterIsConfigured(locked);
  const { childrenCountColumn: counter } = locked.config;
  if (counter === undefined) return;
  const rows: string[][] = [];
  for (const batch of inBatches(parents, BATCH_NODES)) {
    rows.push(...(await readChildCounts(locked, batch)));
  }
  await rewriteRows(locked, { columns: [counter], rows });
}

/** Recounts these parents, and touches them and their ancestors. Null stands for the virtual root. */
export async function recountAndTouch(
  locked: LockedContext,
  parents: (string | null)[],
): Promise<void> {
  const ids = [...new Set(parents)].filter((id) => id !== null);
  await recount(locked, ids);
  await touchLineages(locked, ids);
}

/** What a node's counter should be. A row that has no place yet does not count. */
export function countLiveChildren(context: ForestContext, id: string): Promise<number> {
  const { qualified } = context.names;
  const children = structureOf(context).children(context, { id });
  return countRows(
    context,
    narrow(children, all(isLive(qualified), sql`${qualified.lft} is not null`)),
  );
}

/** The same for many nodes: each one's id and count. */
async function readChildCounts(context: ForestContext, ids: string[]): Promise<string[][]> {
  if (!context.adjacencyColumns) {
    const counts: string[][] = [];
    for (const id of ids) counts.push([id, String(await countLiveChildren(context, id))]);
    return counts;
  }
  const records = await load(context, {
    ...byIds(context, ids),
    probes: { ns_count: context.dialect.asText(childCount(context)) },
  });
  return records.map(({ id, ns_count: children }) => [id, children as string]);
}

/** What the counter of a statement's row should be, by parent ids. */
function childCount(context: TreeContext): Sql {
  const { qualified, other } = context.names;
  const isCounted = all(
    isChildOf(context, other, qualified.id),
    isLive(other),
    sql`(${other.lft} is not null) is true`,
  );
  return sql`(select count(*) from ${rowsOf(context, other, qualified, isCounted, true)}${lockingClause(context)})`;
}

/** A condition on a statement's row. Undefined without a counter. */
export function hasWrongCounter(context: TreeContext): Sql | undefined {
  const { knex, config, names } = context;
  if (config.childrenCountColumn === undefined) return undefined;
  const counter = sql`${names.tableAlias}.${quote(knex, config.childrenCountColumn)}`;
  return sql`coalesce(${counter}, -1) <> ${childCount(context)}`;
}

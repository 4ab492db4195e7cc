import { isDate } from 'node:util/types';
import { inBatches } from '../core/collections';
import { requireDeletedColumn } from '../core/config';
import { NestedSetError } from '../core/errors';
import type { Interval } from '../core/intervals/space';
import { BoundsWalk, encloses, endsBefore } from '../core/intervals/walk';
import { checkOptions, isPlainObject, rule } from '../core/options';
import type { PurgeOptions } from '../core/types';
import { all, ALWAYS, integer, NEVER, sql, type Sql } from '../db/sql';
import { assertInTransaction } from '../db/transaction';
import { inInterval, isChildOf } from '../queries/conditions';
import { deletedAtInMilliseconds } from '../queries/deleted-at';
import { hasRow, inIds, isLive } from '../queries/forest';
import { assertParentUnchanged, changedParentProbe } from '../store/branches';
import { listForests } from '../store/forests';
import { byId, columnsOf, loadNodes, outsideParent, SHORT_LIST } from '../store/load';
import { scanByLeft } from '../store/scan';
import { toStoredNode } from '../store/stored-node';
import { writeEachForest } from '../store/write-lock';
import { deleteWhere } from '../store/write-rows';
import type { LockedContext, TreeContext } from '../table/context';
import type { Columns } from '../table/names';
import { assertCascadeStaysInside, assertNoLateChild } from './cascades';
import { withRemoveHooks } from './hooks';

// Deletes trashed rows for good. A row is due if it was trashed before the given time, and it goes if
// all below it is due too. That is decided under the forest's lock, so no restore can come between.

/** Gives the number of rows deleted. */
export async function purge(context: TreeContext, options?: PurgeOptions): Promise<number> {
  const before = parseBefore(options);
  requireDeletedColumn(context.config, 'purge');
  await assertInTransaction(context);
  const forests = await listForests(context, mayBeDue(context, context.names.qualified, before));
  const counts = await writeEachForest(context, forests, (locked) => purgeForest(locked, before));
  return counts.reduce((sum, count) => sum + count, 0);
}

function parseBefore(options: PurgeOptions | undefined): Date | undefined {
  const { before } = checkOptions('purge', options, {
    before: rule('a valid Date', (value) => isDate(value) && !Number.isNaN(value.getTime())),
  });
  // A bare Date, or a variable that was never set, must not empty the whole trash.
  if (before || !options || (isPlainObject(options) && !('before' in options))) return before;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    'The options of purge give no date. Pass { before: date }, or nothing to delete all trashed rows.',
  );
}

/** Whether a row was trashed before that time. It is NULL for a value that is no time. */
function isDue({ dialect }: TreeContext, columns: Columns, before: Date | undefined): Sql {
  const isTrashed = sql`not (${isLive(columns)})`;
  if (!before || !columns.deleted) return isTrashed;
  return sql`(${isTrashed} and ${deletedAtInMilliseconds(dialect, columns.deleted)} < ${integer(before.getTime())})`;
}

function mayBeDue(context: TreeContext, columns: Columns, before: Date | undefined): Sql {
  return sql`(${isDue(context, columns, before)}) is not false`;
}

async function purgeForest(locked: LockedContext, before: Date | undefined): Promise<number> {
  const { hooks, dependent } = locked.config;
  const rows = await findRowsToDelete(locked, before);
  if (!hooks.beforeRemove && !hooks.afterRemove) return deleteRows(locked, rows);

  // As in `remove`, the hooks run for the top of each branch, or with 'destroy' for every node.
  let deleted = 0;
  for (const { id, parent } of rows) {
    if (dependent !== 'destroy' && parent && !parent.stays) continue;
    // Any hook may restore or move a node, so its branch is judged again before and after its own.
    if ((await findInBranch(locked, before, id)).length === 0) continue;
    deleted += await withRemoveHooks(locked, id, async () =>
      deleteRows(locked, await findInBranch(locked, before, id)),
    );
  }
  return deleted;
}

interface Candidate extends Interval {
  id: string;
  /** The nearest of the rows that were read around it. */
  parent?: Candidate;
  stays: boolean;
}

async function findInBranch(
  locked: LockedContext,
  before: Date | undefined,
  id: string,
): Promise<Candidate[]> {
  const top = (await loadNodes(locked, byId(locked, id))).at(0);
  if (!top) return [];
  return findRowsToDelete(locked, before, inInterval(locked, locked.names.qualified, top));
}

/** The rows that are due with all that lies below them, children before their parents. */
async function findRowsToDelete(
  locked: LockedContext,
  before: Date | undefined,
  range: Sql = ALWAYS,
): Promise<Candidate[]> {
  const { adjacencyColumns, names } = locked;
  const { qualified, other } = names;
  // With parent ids only the due rows are read, and each tells whether it has a child that stays.
  // With bounds only, the walk has to meet such a child.
  const childStays = sql`(${isDue(locked, other, before)} and ${other.lft} is not null) is not true`;
  const keepsChild = adjacencyColumns
    ? hasRow(locked, other, qualified, all(isChildOf(locked, other, qualified.id), childStays))
    : NEVER;
  const due = isDue(locked, qualified, before);
  const probes = {
    ns_fate: sql`case when (${due}) is null then 'unknown' when not (${due}) or ${keepsChild} then 'stays' end`,
    ...changedParentProbe(locked, true),
  };
  const where = all(range, adjacencyColumns ? mayBeDue(locked, qualified, before) : ALWAYS);

  const found: Candidate[] = [];
  const walk = new BoundsWalk<Candidate>(endsBefore, (closed) => {
    if (!closed.stays) found.push(closed);
    else if (closed.parent) closed.parent.stays = true;
  });
  for await (const page of scanByLeft(locked, columnsOf(locked, { probes }), where)) {
    for (const record of page) {
      const { id, lft, rgt } = toStoredNode(locked, record);
      assertParentUnchanged(locked, record);
      if (record.ns_fate === 'unknown') throw deletedAtIsNoTime(locked, id);
      const node: Candidate = { id, lft, rgt, stays: record.ns_fate === 'stays' };
      node.parent = walk.enter(node);
      if (node.parent && !encloses(node.parent, node)) throw outsideParent(locked, id);
    }
  }
  walk.finish();
  return found;
}

function deletedAtIsNoTime({ config }: TreeContext, id: string): NestedSetError {
  return new NestedSetError(
    'CORRUPT_TREE',
    `"${config.deletedColumn}" of node ${id} in "${config.table}" is no time that the database can compare. Correct it, or remove the node.`,
  );
}

/** Counters stay as they are, since none counts a trashed row. */
async function deleteRows(locked: LockedContext, rows: Candidate[]): Promise<number> {
  const { names } = locked;
  for (const batch of inBatches(rows, SHORT_LIST)) {
    const ids = batch.map(({ id }) => id);
    const isListed = (columns: Columns): Sql => inIds(locked, columns.id, ids);
    await assertCascadeStaysInside(locked, isListed);
    await assertNoLateChild(locked, ids);
    // Plain SQL takes no lock on the forest, and may have cleared a time of deletion since it was read.
    const isTrashed = isDue(locked, names.unqualified, undefined);
    await deleteWhere(
      locked,
      isListed(names.unqualified),
      ids.length,
      'delete every due row',
      isTrashed,
    );
  }
  return rows.length;
}

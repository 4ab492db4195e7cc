import { notWritten } from '../errors';
import { requireDeletedColumn } from '../input/config';
import { nodeKey } from '../input/node-key';
import { withWriteLock } from '../locking/write-lock';
import { withRemoveHooks } from '../placement/remove-node';
import { inInterval } from '../queries/conditions';
import type { LockedContext, TreeContext } from '../queries/context';
import { isLive } from '../queries/forest';
import { selectFrom } from '../queries/selection';
import { auditBranch } from '../rows/audit-branch';
import { branchCondition } from '../rows/branch-condition';
import {
  assertCounterIsKept,
  hasCounterOrTouch,
  updateCounterAndTouch,
} from '../rows/counters-and-touch';
import { hasRows, loadNode, loadVisibleNode, parentIdOf } from '../rows/load-nodes';
import { selectRecords } from '../rows/select-records';
import { countsAsChild } from '../rows/stored-node';
import { updateUnchecked, type Assignments } from '../rows/write-rows';
import { all, quote, sql } from '../sql';
import { describeTable, requireColumn } from '../storage/columns';

/** Marks a branch as trashed. Gives the number of rows marked. */
export async function trash(context: TreeContext, node: unknown): Promise<number> {
  const column = requireDeletedColumn(context.config, 'trash');
  const key = nodeKey(node, context.config);
  return withWriteLock(context, key, async (locked) => {
    const { id, isTrashed } = await loadVisibleNode(locked, key.id);
    return isTrashed ? 0 : withRemoveHooks(locked, id, () => markBranch(locked, id, column));
  });
}

/**
 * The mark is later than any in the branch, even where the column keeps only whole seconds. That is
 * how `restore` tells these rows from those that were trashed before.
 */
async function markBranch(locked: LockedContext, id: string, column: string): Promise<number> {
  const { knex, config, dialect } = locked;
  const { row, bare } = locked.names;
  const node = await loadNode(locked, id);
  await auditBranch(locked, node);
  const { type } = requireColumn(locked, await describeTable(locked), column);
  const deleted = quote(knex, column);
  const [{ mark, live }] = await selectRecords<{ mark: string; live: unknown }>(
    locked,
    selectFrom(
      locked,
      sql`${dialect.asText(dialect.nextMark(deleted, type))} as mark, count(*) - count(${deleted}) as live`,
      { where: inInterval(locked, row, node) },
    ),
  );

  const values: Assignments = [[column, sql`${mark}`]];
  if (config.childrenCountColumn) values.push([config.childrenCountColumn, sql`0`]);
  const branch = await branchCondition(locked, node);
  await updateUnchecked(locked, all(branch, isLive(bare)), values);
  if (await hasRows(locked, all(inInterval(locked, row, node), isLive(row)))) {
    throw notWritten(config, `trash node ${id} with its branch`);
  }
  if (hasCounterOrTouch(locked)) {
    assertCounterIsKept(locked);
    await updateCounterAndTouch(locked, await parentIdOf(locked, node), -countsAsChild(node));
  }
  return Number(live);
}

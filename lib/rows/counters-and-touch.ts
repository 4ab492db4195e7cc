import { NestedSetError } from '../errors';
import type { ForestContext, LockedContext, TreeContext } from '../queries/context';
import { isLive } from '../queries/forest';
import { narrow } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { all, integer, quote, sql } from '../sql';
import { countRows, loadIds } from './load-nodes';
import { updateNode, updateWhere } from './write-rows';

/** Whether a write must also update the node's parent or ancestors. */
export function hasCounterOrTouch({ config, unkeptCounter }: TreeContext): boolean {
  return (config.childrenCountColumn ?? config.touchColumn ?? unkeptCounter) !== undefined;
}

/** For a write that changes some node's number of children. */
export function assertCounterIsKept({ unkeptCounter }: TreeContext): void {
  if (unkeptCounter !== undefined) throw new NestedSetError('NOT_MIGRATED', unkeptCounter);
}

/** Adds `change` to the parent's counter, and touches the parent and its ancestors. */
export async function updateCounterAndTouch(
  locked: LockedContext,
  parent: string | null,
  change: number,
): Promise<void> {
  if (parent === null) return;
  if (change !== 0) assertCounterIsKept(locked);
  const { childrenCountColumn: counter, touchColumn } = locked.config;
  if (counter !== undefined && change !== 0) {
    const counted = sql`coalesce(${quote(locked.knex, counter)}, 0) + ${integer(change)}`;
    await updateNode(locked, parent, [[counter, counted]]);
  }
  if (touchColumn === undefined) return;

  // Read first: MySQL will not update a table that the statement also selects from.
  const { dialect, names } = locked;
  const lineage = structureOf(locked).ancestors(locked, { id: parent }, true);
  const ids = await loadIds(locked, lineage);
  const where = dialect.inIds(names.bare.id, ids);
  await updateWhere(
    locked,
    where,
    [[touchColumn, dialect.now]],
    ids.length,
    `touch node ${parent} and its ancestors`,
  );
}

/** What a node's counter should be. A row that has no place yet does not count. */
export function countLiveChildren(context: ForestContext, id: string): Promise<number> {
  const { row } = context.names;
  const children = structureOf(context).children(context, { id });
  return countRows(context, narrow(children, all(isLive(row), sql`${row.lft} is not null`)));
}

import { inBatches } from '../core/collections';
import { listIds, NestedSetError } from '../core/errors';
import { ownCascades } from '../db/dialects/catalog';
import { all, quotePhysical, sql, type Sql } from '../db/sql';
import { hasRow, inIds } from '../queries/forest';
import { loadIds, loadNode, lockRows, outsideParent, SHORT_LIST } from '../store/load';
import type { LockedContext } from '../table/context';
import type { Columns } from '../table/names';

// A foreign key from the table to itself that is ON DELETE CASCADE must take no row along that was
// not meant to go.

/**
 * With bounds only, nothing keeps an old parent column up to date. Under ON DELETE CASCADE it would
 * take along nodes that have moved away. `isRemoved` selects the rows that are meant to go.
 */
export async function assertCascadeStaysInside(
  locked: LockedContext,
  isRemoved: (columns: Columns) => Sql,
): Promise<void> {
  const { knex, dialect, names, config } = locked;
  if (locked.adjacencyColumns) return;
  for (const key of ownCascades(await dialect.catalog.foreignKeys(knex, names.table))) {
    const refers = key.columns.map(
      (name, at) =>
        sql`ns_node.${quotePhysical(knex, key.referenced[at])} = ${names.tableAlias}.${quotePhysical(knex, name)}`,
    );
    const where = all(
      sql`not (${isRemoved(names.qualified)})`,
      hasRow(locked, names.node, names.qualified, all(isRemoved(names.node), ...refers)),
    );
    const outsiders = await loadIds(locked, { where });
    if (outsiders.length === 0) continue;
    throw new NestedSetError(
      'CORRUPT_TREE',
      `The foreign key on (${key.columns.join(', ')}) of "${config.table}" is ON DELETE CASCADE, and would also delete: ${listIds(outsiders)}. ` +
        'With boundsOnly that column is not kept up to date, so drop the key.',
    );
  }
}

/** Whether a delete may take along a child that plain SQL adds while it runs. */
export async function mayCascadeToLateChild(locked: LockedContext): Promise<boolean> {
  const { knex, dialect, schemaCache, adjacencyColumns, names } = locked;
  if (!adjacencyColumns || dialect.singleWriter) return false;
  schemaCache.cascades ??=
    ownCascades(await dialect.catalog.foreignKeys(knex, names.table)).length > 0;
  return schemaCache.cascades;
}

/**
 * Plain SQL may have given one of these rows a child since they were read. A foreign key makes such a
 * write wait for the parent's row, so once the rows are locked, a locking read shows every child that
 * they will ever have.
 */
export async function assertNoLateChild(locked: LockedContext, ids: string[]): Promise<void> {
  const { dialect, adjacencyColumns, names } = locked;
  if (!adjacencyColumns || dialect.singleWriter) return;
  await lockRows(locked, ids);
  const current = { ...locked, lockingReads: true };
  const listed = new Set(ids);
  for (const batch of inBatches(ids, SHORT_LIST)) {
    const children = await loadIds(current, {
      where: inIds(locked, names.qualified.parent, batch),
      isLookup: true,
    });
    const late = children.find((id) => !listed.has(id));
    // Loading refuses a row without bounds by its own cause.
    if (late !== undefined) throw outsideParent(locked, (await loadNode(current, late)).id);
  }
}

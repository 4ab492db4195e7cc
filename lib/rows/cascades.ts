import type { ForeignKey } from '../dialects/catalog';
import { listIds, NestedSetError } from '../errors';
import type { LockedContext } from '../queries/context';
import { hasRow } from '../queries/forest';
import { structureOf } from '../queries/structure-of';
import { all, quotePhysical, sql, type Sql } from '../sql';
import type { Columns } from '../storage/names';
import { loadIds } from './load-nodes';

/**
 * With bounds only, nothing keeps an old parent column up to date. Under ON DELETE CASCADE it would
 * take along nodes that have moved away. `isDoomed` selects the rows that are meant to go.
 */
export async function assertNoStrayCascade(
  locked: LockedContext,
  isDoomed: (columns: Columns) => Sql,
): Promise<void> {
  const { knex, dialect, names, config } = locked;
  if (structureOf(locked).links(locked)) return;
  for (const key of ownCascades(await dialect.catalog.foreignKeys(knex, names.table))) {
    const refers = key.columns.map(
      (name, at) =>
        sql`ns_node.${quotePhysical(knex, key.referenced[at])} = ${names.self}.${quotePhysical(knex, name)}`,
    );
    const where = all(
      sql`not (${isDoomed(names.row)})`,
      hasRow(locked, names.node, names.row, all(isDoomed(names.node), ...refers)),
    );
    const strays = await loadIds(locked, { where });
    if (strays.length === 0) continue;
    throw new NestedSetError(
      'CORRUPT_TREE',
      `The foreign key on (${key.columns.join(', ')}) of "${config.table}" is ON DELETE CASCADE, and would also delete: ${listIds(strays)}. ` +
        'With boundsOnly that column is not kept up to date, so drop the key.',
    );
  }
}

export function ownCascades(keys: ForeignKey[]): ForeignKey[] {
  return keys.filter((key) => key.isToOwnTable && key.cascadesDeletes);
}

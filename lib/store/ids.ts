import { inBatches } from '../core/collections';
import { hasCode, listIds, NestedSetError } from '../core/errors';
import { generateIdsAbove } from '../db/dialects/postgres/sequences';
import { ALWAYS, isKnexSql, sql, type Sql } from '../db/sql';
import { inIds } from '../queries/forest';
import { narrow, selectNode } from '../queries/selection';
import { findColumn } from '../table/columns';
import type { ForestContext, LockedContext, TreeContext } from '../table/context';
import { showScope } from '../table/scope';
import type { ParsedValues } from '../table/values';
import { hasRows, loadIds } from './load';

// A database may find other texts equal to an id than the one that it gives back: an upper-case
// UUID, '07' for 7, or whatever a collation ignores. Only the database can tell.

export const isPlainInteger = (id: string): boolean => /^(0|-?[1-9]\d*)$/.test(id);

/** Whether a caller's id names the stored one. It is NODE_NOT_FOUND if the column refuses it. */
export async function isSameId(
  context: ForestContext,
  given: string | null,
  stored: string | null,
): Promise<boolean> {
  if (given === stored) return true;
  if (given === null || stored === null || [given, stored].every(isPlainInteger)) return false;
  const isGiven = context.dialect.isId(context.names.qualified.id, given);
  return hasRows(context, {
    ...narrow(selectNode(context, { id: stored }), isGiven),
    ids: [given],
  });
}

/** Throws `refusal` unless a caller's id names the stored one. */
export async function assertSameId(
  context: ForestContext,
  given: string | null,
  stored: string | null,
  refusal: () => NestedSetError,
): Promise<void> {
  const isSame = await isSameId(context, given, stored).catch((error: unknown) => {
    if (hasCode(error, 'NODE_NOT_FOUND')) return false;
    throw error;
  });
  if (!isSame) throw refusal();
}

/**
 * Has generated ids go on above those that these nodes were given. No rollback undoes that, so call
 * it only once they are stored.
 */
export async function reserveGivenIds(
  locked: LockedContext,
  nodes: readonly ParsedValues[],
): Promise<void> {
  const { knex, config, dialect, schemaCache, names } = locked;
  const column = findColumn(locked, schemaCache.columns ?? [], config.idColumn);
  // The other databases go on above a given id by themselves.
  if (!column?.countsUp || dialect.name !== 'postgres') return;
  let highest = 0n;
  for (const { id } of nodes) {
    const isNumber = typeof id !== 'object' && /^\d+$/.test(String(id));
    if (isNumber && BigInt(String(id)) > highest) highest = BigInt(String(id));
  }
  if (highest > 0n) await generateIdsAbove(knex, names.table, column.name, highest);
}

const BATCH_IDS = 5000;

/** Runs after new rows are stored, so that a unique key that covers them reports the error first. */
export async function assertIdsDoNotRepeat(
  locked: LockedContext,
  inserted: readonly ParsedValues[],
): Promise<void> {
  // A unique key on the scope and the id lets an id repeat only where a scope value is NULL.
  if (!locked.forest.includes(null)) return;
  const given = inserted.flatMap(({ id }) =>
    id === undefined || id === null || isKnexSql(id) ? [] : String(id),
  );
  for (const ids of inBatches(given, BATCH_IDS)) {
    const where = inIds(locked, locked.names.qualified.id, ids);
    const repeated = await repeatedIds(locked, where);
    if (repeated.length === 0) continue;
    throw new NestedSetError(
      'INVALID_INPUT',
      `The scope (${showScope(locked.config, locked.forest)}) of "${locked.config.table}" would have two nodes for each of these ids: ${listIds(repeated)}.`,
    );
  }
}

/** Some of the ids that more than one visible row has. */
export async function repeatedIds(context: TreeContext, where: Sql = ALWAYS): Promise<string[]> {
  const { id } = context.names.qualified;
  const tail = sql`group by ${id} having count(*) > 1 limit 100`;
  return loadIds(context, { where, tail });
}

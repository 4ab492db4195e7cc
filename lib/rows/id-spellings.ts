import { hasCode, type NestedSetError } from '../errors';
import { nodeId } from '../input/node';
import type { NodeKey } from '../input/node-key';
import type { ForestContext, TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { narrow, selectFrom, selectNode } from '../queries/selection';
import { sql } from '../sql';
import type { AnyRow } from '../types';
import { findRow } from './read-values';
import { selectRecords } from './select-records';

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
  const isGiven = context.dialect.isId(context.names.row.id, given);
  const statement = selectFrom(
    context,
    sql`1 as found`,
    narrow(selectNode(context, { id: stored }), isGiven),
  );
  return (await selectRecords(context, statement, { id: given })).length > 0;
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

/** The stored id for each of these keys that names a node by another spelling. */
export async function storedSpellings(
  context: TreeContext,
  keys: NodeKey[],
): Promise<Map<NodeKey, string>> {
  const { config, dialect, names } = context;
  const spellings = new Map<NodeKey, string>();
  const unsure = keys.filter(({ id }) => !isPlainInteger(id));
  if (unsure.length === 0) return spellings;
  const where = dialect.inIds(
    names.row.id,
    unsure.map(({ id }) => id),
  );
  const rows = (await nodeBuilder(context, unsure, () => ({ where, isLookup: true }))) as AnyRow[];
  const ids = new Set(rows.map((row) => nodeId(row, config.idColumn)));
  for (const key of ids.size > 0 ? unsure : []) {
    const lower = key.id.toLowerCase();
    const found = ids.has(lower) ? lower : await findRow(context, key);
    if (found !== undefined) spellings.set(key, nodeId(found, config.idColumn));
  }
  return spellings;
}

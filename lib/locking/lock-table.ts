import { notMigrated } from '../errors';
import type { ScopeValues } from '../input/scope';
import type { TreeContext } from '../queries/context';
import { hasScope } from '../queries/forest';
import { selectRecords } from '../rows/select-records';
import { all, execute, join, sql, Sql } from '../sql';

/**
 * The lock table has one row for each forest: its virtual root. The row holds the scope in columns
 * of the tree's own types, so scopes that the database finds equal share it. A key cannot hold
 * NULL, so such a column takes a filler and `ns_nulls` tells which ones did.
 */
export const NULLS = new Sql('ns_nulls');
export const LAYOUT = new Sql('ns_layout');
export const VERSION = new Sql('ns_version');
export const NOTES = new Sql('ns_notes');

const STORAGE_FORMAT = 1;

/**
 * The storage format, and the options that stored bounds depend on. A CHECK holds the lock table
 * to one layout, so a writer that has it wrong fails to lock, at no cost to one that has it right.
 */
export function layoutOf({ config }: TreeContext): string {
  const { precision, scale, maxBound, scope, boundsOnly } = config;
  return `format ${STORAGE_FORMAT}, decimal ${precision} ${scale}, below ${maxBound}, scopes ${scope.length}, ${boundsOnly ? 'bounds only' : 'linked'}`;
}

function nullsOf(forest: ScopeValues): string {
  return `s${forest.map((value) => (value === null ? '1' : '0')).join('')}`;
}

/** The forest's row in the lock table. */
function isLockRow(context: TreeContext, forest: ScopeValues): Sql {
  const withoutNulls = forest.map((value) => value ?? undefined);
  return all(
    sql`${NULLS} = ${nullsOf(forest)}`,
    hasScope(context, context.names.bare, withoutNulls),
  );
}

/** Adds `step` to the forest's version, which locks its row until the transaction ends. */
export async function bumpVersion(
  context: TreeContext,
  forest: ScopeValues,
  step: Sql = sql`1`,
): Promise<void> {
  const { lock, bare } = context.names;
  const columns = [NULLS, LAYOUT, ...bare.scope.filter((_, at) => forest[at] !== null)];
  const values = [nullsOf(forest), layoutOf(context), ...forest.filter((value) => value !== null)];
  await onLockTable(
    context,
    sql`insert into ${lock.sql} (${join(columns)}) values (${join(values)})
      ${context.dialect.onConflict([NULLS, ...bare.scope])} ${VERSION} = ${lock.sql}.${VERSION} + ${step}`,
  );
}

/** An UPDATE that bumps the version only if nothing has been written since it was read. */
export function bumpIfStill(context: TreeContext, forest: ScopeValues, version: string): Sql {
  return sql`update ${context.names.lock.sql} set ${VERSION} = ${VERSION} + 1 where ${isLockRow(context, forest)} and ${VERSION} = ${version}`;
}

/** Takes the write lock of a database that has only one. */
export function takeWriteLock(context: TreeContext): Promise<void> {
  return onLockTable(context, sql`update ${context.names.lock.sql} set ${VERSION} = 0 where 1 = 0`);
}

async function onLockTable(context: TreeContext, statement: Sql): Promise<void> {
  try {
    await execute(context.knex, statement);
  } catch (error) {
    const failure = context.dialect.classify(error);
    throw failure === 'missing' || failure === 'check'
      ? notMigrated(context.config.table, error)
      : error;
  }
}

/** The version as a subquery; NULL before the forest's first write, or under another layout. */
export function versionOf(context: TreeContext, forest: ScopeValues): Sql {
  return sql`(select ${context.dialect.asText(VERSION)} from ${context.names.lock.sql}
    where ${isLockRow(context, forest)} and ${LAYOUT} = ${layoutOf(context)})`;
}

export async function readVersion(
  context: TreeContext,
  forest: ScopeValues,
): Promise<bigint | undefined> {
  const [{ version }] = await selectRecords<{ version: string | null }>(
    context,
    sql`select ${versionOf(context, forest)} as version`,
  );
  return version === null ? undefined : BigInt(version);
}

/** Whether the database takes two scopes for one. Requires that this transaction has locked `a`. */
export async function isSameForest(
  context: TreeContext,
  a: ScopeValues,
  b: ScopeValues,
): Promise<boolean> {
  if (a.every((value, at) => value === b[at])) return true;
  const where = all(isLockRow(context, a), isLockRow(context, b));
  return (
    (
      await selectRecords(
        context,
        sql`select 1 as found from ${context.names.lock.sql} where ${where}`,
      )
    ).length > 0
  );
}

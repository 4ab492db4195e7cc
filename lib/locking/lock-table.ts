import { notMigrated } from '../errors';
import type { Forest } from '../input/scope';
import { inForest } from '../queries/conditions';
import type { Tree } from '../queries/context';
import { readTree } from '../rows/select-records';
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
export function layoutOf({ config }: Tree): string {
  const { precision, scale, maxBound, scope, boundsOnly } = config;
  return `format ${STORAGE_FORMAT}, decimal ${precision} ${scale}, below ${maxBound}, scopes ${scope.length}, ${boundsOnly ? 'bounds only' : 'linked'}`;
}

function nullsOf(forest: Forest): string {
  return `s${forest.map((value) => (value === null ? '1' : '0')).join('')}`;
}

/** The forest's row in the lock table. */
function isLockRow(tree: Tree, forest: Forest): Sql {
  const columns = tree.names.bare.scope.filter((_, at) => forest[at] !== null);
  const values = forest.filter((value) => value !== null);
  return all(
    sql`${NULLS} = ${nullsOf(forest)}`,
    inForest({ ...tree.names.bare, scope: columns }, values),
  );
}

/** Adds `step` to the forest's version, which locks its row until the transaction ends. */
export async function bumpVersion(tree: Tree, forest: Forest, step: Sql = sql`1`): Promise<void> {
  const { lock, bare } = tree.names;
  const columns = [NULLS, LAYOUT, ...bare.scope.filter((_, at) => forest[at] !== null)];
  const values = [nullsOf(forest), layoutOf(tree), ...forest.filter((value) => value !== null)];
  await onLockTable(
    tree,
    sql`insert into ${lock.sql} (${join(columns)}) values (${join(values)})
      ${tree.dialect.onConflict([NULLS, ...bare.scope])} ${VERSION} = ${lock.sql}.${VERSION} + ${step}`,
  );
}

/** An UPDATE that bumps the version only if nothing has been written since it was read. */
export function bumpIfStill(tree: Tree, forest: Forest, version: string): Sql {
  return sql`update ${tree.names.lock.sql} set ${VERSION} = ${VERSION} + 1 where ${isLockRow(tree, forest)} and ${VERSION} = ${version}`;
}

/** Takes the write lock of a database that has only one. */
export function takeWriteLock(tree: Tree): Promise<void> {
  return onLockTable(tree, sql`update ${tree.names.lock.sql} set ${VERSION} = 0 where 1 = 0`);
}

async function onLockTable(tree: Tree, statement: Sql): Promise<void> {
  try {
    await execute(tree.knex, statement);
  } catch (error) {
    const failure = tree.dialect.classify(error);
    throw failure === 'missing' || failure === 'check'
      ? notMigrated(tree.config.table, error)
      : error;
  }
}

/** The version as a subquery; NULL before the forest's first write, or under another layout. */
export function versionOf(tree: Tree, forest: Forest): Sql {
  return sql`(select ${tree.dialect.asText(VERSION)} from ${tree.names.lock.sql}
    where ${isLockRow(tree, forest)} and ${LAYOUT} = ${layoutOf(tree)})`;
}

export async function readVersion(tree: Tree, forest: Forest): Promise<bigint | undefined> {
  const [{ version }] = await readTree<{ version: string | null }>(
    tree,
    sql`select ${versionOf(tree, forest)} as version`,
  );
  return version === null ? undefined : BigInt(version);
}

/** Whether the database takes two scopes for one. Requires that this transaction has locked `a`. */
export async function isSameForest(tree: Tree, a: Forest, b: Forest): Promise<boolean> {
  if (a.every((value, at) => value === b[at])) return true;
  const where = all(isLockRow(tree, a), isLockRow(tree, b));
  return (
    (await readTree(tree, sql`select 1 as found from ${tree.names.lock.sql} where ${where}`))
      .length > 0
  );
}

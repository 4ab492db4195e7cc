import { notMigrated } from '../core/errors';
import { hasScope } from '../queries/forest';
import { selectRows, together } from '../sql/run';
import { all, integer, join, NOTHING, reusable, sql, type Sql } from '../sql/sql';
import type { ForestContext, TreeContext } from '../table/context';
import { LAYOUT, layoutOf, NULLS, VERSION } from '../table/lock-table';
import {
  invalidScope,
  isSameSpelling,
  scopeKey,
  type PartialScope,
  type ScopeValues,
} from '../table/scope';
import { outermostTransaction, staleTransactions } from './knex-transaction';
import { forestIn, scopeColumns, type NodeRecord } from './stored-node';

/** A forest whose lock is held. */
export interface HeldForest {
  /** Its scope as the database spells it. */
  forest: ScopeValues;
  /** The same for all scopes that the database finds equal. */
  identity: string;
}

/** The context for reads that must see every committed write. */
export function withFreshReads(context: TreeContext): TreeContext {
  return { ...context, lockingReads: staleTransactions.has(outermostTransaction(context.knex)) };
}

/** Each scope once, in the one order that keeps two writers from waiting for each other. */
export function inLockingOrder(forests: readonly ScopeValues[]): ScopeValues[] {
  const byKey = new Map(forests.map((forest) => [scopeKey(forest), forest]));
  return [...byKey].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, forest]) => forest);
}

/**
 * Locks forests, and adds them to `held` under the keys of their scopes as given. Nothing is read
 * until all are locked, as the first read takes the snapshot. `mayHaveSnapshot` says that the
 * transaction may have read before.
 */
export async function lockForests(
  context: TreeContext,
  forests: readonly ScopeValues[],
  mayHaveSnapshot: boolean,
  held: Map<string, HeldForest>,
): Promise<void> {
  const ordered = inLockingOrder(forests);
  const checksSnapshot = mustCheckSnapshot(context, mayHaveSnapshot);
  const locks = ordered.map((forest) => bumpVersion(context, forest, checksSnapshot ? 0 : 1));
  const rows = ordered.map(async (forest, at) => {
    if (checksSnapshot) return (await bumpAndCheckSnapshot(context, forest)).scope;
    if (forest.length === 0) return forest;
    const returned = context.dialect.writes.returning ? await locks[at] : undefined;
    return (returned ?? (await requireLockRow(context, forest))).scope;
  });
  const [, spellings] = await together([together(locks), together(rows)]);

  ordered.forEach((given, at) => {
    held.set(scopeKey(given), {
      forest: canonicalScope(context, given, spellings[at]),
      identity: scopeKey(spellings[at]),
    });
  });
}

/** Whether only the lock can tell if the transaction's plain reads would see every committed write. */
export function mustCheckSnapshot(context: TreeContext, mayHaveSnapshot: boolean): boolean {
  return (
    mayHaveSnapshot &&
    context.dialect.session.writesPastSnapshot &&
    !withFreshReads(context).lockingReads
  );
}

/**
 * Locking reads also lock the gaps next to a forest, and so hold up its neighbours. They are used
 * only if the snapshot has missed a write, which shows as a version that it cannot see.
 */
async function bumpAndCheckSnapshot(context: TreeContext, forest: ScopeValues): Promise<LockRow> {
  const [seen, , row] = await together([
    readLockRow(context, forest),
    bumpVersion(context, forest, 1),
    requireLockRow(context, forest),
  ]);
  if (!seen || row.version !== seen.version + 1n) {
    staleTransactions.add(outermostTransaction(context.knex));
  }
  return row;
}

/**
 * The row was just written. If its own scope does not find it, the database has altered a value.
 */
async function requireLockRow(context: TreeContext, forest: ScopeValues): Promise<LockRow> {
  const row = await readLockRow(context, forest);
  if (!row) throw invalidScope(context.config, forest);
  return row;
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

export interface LockRow {
  version: bigint;
  /** The scope as the database spells it. */
  scope: ScopeValues;
}

/** A lock row as text. The version is NULL where the row is not there. */
type LockRecord = Partial<NodeRecord> & { version: string | null };

function toLockRow(
  context: TreeContext,
  forest: ScopeValues,
  record?: LockRecord,
): LockRow | undefined {
  if (!record?.version) return undefined;
  const scope = forestIn(context, record).map((value, at) => (forest[at] === null ? null : value));
  return { version: BigInt(record.version), scope };
}

/**
 * Adds `step` to the forest's version, which locks its row until the transaction ends. Gives that
 * row if it takes no further statement, and if the scope was stored as it was given.
 */
async function bumpVersion(
  context: TreeContext,
  forest: ScopeValues,
  step: 0 | 1,
): Promise<LockRow | undefined> {
  const { dialect, names } = context;
  const { lock, bare } = names;
  const columns = [NULLS, LAYOUT, ...bare.scope.filter((_, at) => forest[at] !== null)];
  const values = [
    nullsOf(forest),
    layoutOf(context),
    ...forest.filter((value) => value !== null).map((value) => dialect.values.exactBinding(value)),
  ];
  const version = sql`case when ${isLockRow(context, forest)} then ${dialect.values.asText(VERSION)} end as version`;
  // With the scope in its own type, a write that has been prepared notices when that type changes.
  const typed = bare.scope.map((column, at) => sql`${column} as ns_scope${integer(at)}`);
  const returning =
    dialect.writes.returning && forest.length > 0
      ? sql` returning ${join([version, ...scopeColumns(context, bare.scope), ...typed])}`
      : NOTHING;
  const upsert = sql`insert into ${lock.sql} (${join(columns)}) values (${join(values)})
    ${dialect.writes.onConflict([NULLS, ...bare.scope])} ${VERSION} = ${lock.sql}.${VERSION} + ${integer(step)}${returning}`;
  return toLockRow(context, forest, await onLockTable(context, reusable(upsert), forest));
}

async function readLockRow(
  context: TreeContext,
  forest: ScopeValues,
): Promise<LockRow | undefined> {
  const { dialect, names } = context;
  const columns = join([
    sql`${dialect.values.asText(VERSION)} as version`,
    ...scopeColumns(context, names.bare.scope),
  ]);
  const statement = sql`select ${columns} from ${names.lock.sql} where ${isLockRow(context, forest)}`;
  return toLockRow(context, forest, await onLockTable(context, statement, forest));
}

/** Takes the write lock of a database that has only one. */
export async function takeDatabaseLock(context: TreeContext): Promise<void> {
  await onLockTable(context, sql`update ${context.names.lock.sql} set ${VERSION} = 0 where 1 = 0`);
}

/**
 * Runs a statement on the lock table. It needs no rollback, since a higher version changes no tree.
 */
async function onLockTable(
  context: TreeContext,
  statement: Sql,
  forest: ScopeValues = [],
): Promise<LockRecord | undefined> {
  try {
    return (await selectRows<LockRecord>(context.knex, statement, undefined, true)).at(0);
  } catch (error) {
    const failure = context.dialect.errors.classify(error);
    if (failure === 'missing' || failure === 'check') {
      throw notMigrated(context.config.table, error);
    }
    const isBadValue = failure === 'malformed' || failure === 'incomparable';
    throw isBadValue ? invalidScope(context.config, forest, error) : error;
  }
}

/**
 * The scope as the database spells it. Values that are not bound as text stay as given: they equal
 * the stored value, and its text might not.
 */
function canonicalScope(
  { dialect }: TreeContext,
  given: ScopeValues,
  stored: ScopeValues,
): ScopeValues {
  return given.map((value, at) =>
    typeof dialect.values.exactBinding(value) === 'string' ? stored[at] : value,
  );
}

/** Whether the database takes these scope values for those of the locked forest. */
export async function isLockedScope(locked: ForestContext, given: PartialScope): Promise<boolean> {
  if (isSameSpelling(given, locked.forest)) return true;
  const scope = given.map((value, at) => (value === undefined ? locked.forest[at] : value));
  const where = all(isLockRow(locked, locked.forest), isLockRow(locked, scope));
  return !!(await onLockTable(
    locked,
    sql`select 1 as found from ${locked.names.lock.sql} where ${where}`,
    scope,
  ));
}

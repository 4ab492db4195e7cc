import { NestedSetError, notMigrated } from '../core/errors';
import { transactionKey } from '../db/callers-transaction';
import { isStatementTimeout } from '../db/internals/client';
import { isAdapted } from '../db/internals/lent-client';
import type { SendOptions } from '../db/internals/statement';
import { selectRows } from '../db/run';
import { all, integer, join, sql, type Sql } from '../db/sql';
import { hasScope } from '../queries/forest';
import type { ForestContext, TreeContext } from '../table/context';
import { LAYOUT, layoutOf, NULLS, onLockRowConflict, VERSION } from '../table/lock-table';
import {
  invalidScope,
  isSameSpelling,
  scopeKey,
  showScope,
  type PartialScope,
  type ScopeValues,
} from '../table/scope';
import { untilDeadline } from './lock-wait';
import { forestIn, scopeColumns, type NodeRecord } from './stored-node';

/** A forest whose lock is held. */
export interface HeldForest {
  /** Its scope as the database spells it. */
  forest: ScopeValues;
  /** The same for all scopes that the database finds equal. */
  identity: string;
}

/** The transactions whose snapshot has missed a write. */
const staleTransactions = new WeakSet<object>();

/** The context for reads that must see every committed write. */
export function withFreshReads(context: TreeContext): TreeContext {
  return { ...context, lockingReads: staleTransactions.has(transactionKey(context.knex)) };
}

/** Each scope once, in the one order that keeps two writers from waiting for each other. */
export function inLockingOrder(forests: readonly ScopeValues[]): ScopeValues[] {
  const byKey = new Map(forests.map((forest) => [scopeKey(forest), forest]));
  return [...byKey].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, forest]) => forest);
}

/** How a write takes its locks. */
export interface Locking {
  /** The transaction may have read before. */
  mayHaveSnapshot: boolean;
  /** When it stops waiting for another writer, as by `Date.now`. */
  deadline: number;
}

/**
 * Locks forests, and adds them to `held` under the keys of their scopes as given. Nothing is read
 * until all are locked, as the first read takes the snapshot.
 */
export async function lockForests(
  context: TreeContext,
  forests: readonly ScopeValues[],
  { mayHaveSnapshot, deadline }: Locking,
  held: Map<string, HeldForest>,
): Promise<void> {
  const ordered = inLockingOrder(forests);
  const checksSnapshot =
    mayHaveSnapshot && context.dialect.writesPastSnapshot && !withFreshReads(context).lockingReads;
  const returned: (LockRow | undefined)[] = [];
  for (const forest of ordered) {
    returned.push(await bumpVersion(context, forest, checksSnapshot ? 0 : 1, deadline));
  }

  for (const [at, given] of ordered.entries()) {
    let stored = given;
    if (checksSnapshot) stored = (await bumpAndCheckSnapshot(context, given)).scope;
    else if (given.length > 0) {
      stored = (returned[at] ?? (await requireLockRow(context, given))).scope;
    }
    held.set(scopeKey(given), {
      forest: canonicalScope(context, given, stored),
      identity: scopeKey(stored),
    });
  }
}

/**
 * Locking reads also lock the gaps next to a forest, and so hold up its neighbours. They are used
 * only if the snapshot has missed a write, which shows as a version that it cannot see.
 */
async function bumpAndCheckSnapshot(context: TreeContext, forest: ScopeValues): Promise<LockRow> {
  const seen = await readLockRow(context, forest);
  await bumpVersion(context, forest, 1);
  const row = await requireLockRow(context, forest);
  if (!seen || row.version !== seen.version + 1n) {
    staleTransactions.add(transactionKey(context.knex));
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
    hasScope(context, context.names.unqualified, withoutNulls),
  );
}

interface LockRow {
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
  deadline?: number,
): Promise<LockRow | undefined> {
  const { dialect, names } = context;
  const { lock, unqualified } = names;
  const columns = [NULLS, LAYOUT, ...unqualified.scope.filter((_, at) => forest[at] !== null)];
  const values = [
    nullsOf(forest),
    layoutOf(context),
    ...forest.filter((value) => value !== null).map((value) => dialect.exactBinding(value)),
  ];
  let upsert = sql`insert into ${lock.sql} (${join(columns)}) values (${join(values)})
    ${onLockRowConflict(context)} ${VERSION} = ${lock.sql}.${VERSION} + ${integer(step)}`;
  if (dialect.name !== 'mysql' && forest.length > 0) {
    const version = sql`case when ${isLockRow(context, forest)} then ${dialect.asText(VERSION)} end as version`;
    upsert = sql`${upsert} returning ${join([version, ...scopeColumns(context, unqualified.scope)])}`;
  }
  const run = (statement: Sql, timeout?: SendOptions['timeout']): Promise<LockRecord | undefined> =>
    onLockTable(context, statement, forest, timeout);
  const record =
    deadline === undefined ? run(upsert) : untilDeadline(context, deadline, upsert, run);
  return toLockRow(context, forest, await record);
}

/** For a write that has waited for `whom` as long as it may. */
export function timedOut(
  { config }: TreeContext,
  forest: ScopeValues,
  whom: string,
  cause?: unknown,
): NestedSetError {
  const scope = forest.length > 0 ? ` in the scope (${showScope(config, forest)})` : '';
  return new NestedSetError(
    'CONFLICT',
    `A write to "${config.table}"${scope} timed out waiting for ${whom}. Nothing was written; try again, or raise "retry.timeoutMs" from ${config.retry.timeoutMs}.`,
    cause === undefined ? undefined : { cause },
  );
}

async function readLockRow(
  context: TreeContext,
  forest: ScopeValues,
): Promise<LockRow | undefined> {
  const { dialect, names } = context;
  const columns = join([
    sql`${dialect.asText(VERSION)} as version`,
    ...scopeColumns(context, names.unqualified.scope),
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
  timeout?: SendOptions['timeout'],
): Promise<LockRecord | undefined> {
  try {
    return (
      await selectRows<LockRecord>(context.knex, statement, { nothingToUndo: true, timeout })
    ).at(0);
  } catch (error) {
    const failure = context.dialect.classify(error);
    if (isStatementTimeout(error) || (failure === 'lock-timeout' && isAdapted(context.knex))) {
      throw timedOut(context, forest, 'another writer', error);
    }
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
    typeof dialect.exactBinding(value) === 'string' ? stored[at] : value,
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

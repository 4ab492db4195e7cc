import type { Knex } from 'knex';
import { scopeDoesNotFit, scopeKey, type ScopeValues } from '../input/scope';
import type { TreeContext } from '../queries/context';
import { together } from '../sql';
import { bumpVersion, readLockRow, respell, type LockRow } from './lock-table';
import { outermostTransaction } from './transaction';

/** A forest whose lock is held. */
export interface HeldForest {
  /** Its scope as the database spells it. */
  forest: ScopeValues;
  /** The same for all scopes that the database finds equal. */
  identity: string;
}

/** Once a snapshot has missed a write, it stays behind until its transaction ends. */
const staleTransactions = new WeakSet<Knex>();

/** The context for reads that must see every committed write. */
export function upToDate(context: TreeContext): TreeContext {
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
    const returned = context.dialect.returning ? await locks[at] : undefined;
    return (returned ?? (await requireLockRow(context, forest))).scope;
  });
  const [, spellings] = await together([together(locks), together(rows)]);

  ordered.forEach((given, at) => {
    held.set(scopeKey(given), {
      forest: respell(context, given, spellings[at]),
      identity: scopeKey(spellings[at]),
    });
  });
}

/** Whether only the lock can tell if the transaction's plain reads would see every committed write. */
export function mustCheckSnapshot(context: TreeContext, mayHaveSnapshot: boolean): boolean {
  return mayHaveSnapshot && context.dialect.writesPastSnapshot && !upToDate(context).lockingReads;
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
  if (!row) throw scopeDoesNotFit(context.config, forest);
  return row;
}

import type { Knex } from 'knex';
import { notInTransaction } from '../core/errors';
import type { LentTransaction } from './internals/lent-client';
import { hasNothingToUndo } from './internals/statement';

// The outermost transaction around a write. Knex has begun it, or something else has lent it.

/** By the Knex transaction of each write that lies directly in a lent one. `knex` is the borrowed instance. */
const lentTransactions = new WeakMap<Knex, { lent: LentTransaction; knex: Knex }>();
const lastWrites = new WeakMap<LentTransaction, Promise<unknown>>();

function outermost(trx: Knex): Knex.Transaction {
  let current = trx as Knex.Transaction;
  while (current.parentTransaction) current = current.parentTransaction;
  return current;
}

/** The same object for all writes in one transaction of the database. */
export function transactionKey(trx: Knex): object {
  const top = outermost(trx);
  return lentTransactions.get(top)?.lent ?? top;
}

/** Runs a write after the earlier ones in a lent transaction, as Knex does with its own savepoints. */
export function afterEarlierWrites<Result>(
  lent: LentTransaction,
  write: () => Promise<Result>,
): Promise<Result> {
  const enqueue = (): Promise<Result> => {
    const result = (lastWrites.get(lent) ?? Promise.resolve()).then(write);
    lastWrites.set(
      lent,
      result.catch(() => undefined),
    );
    return result;
  };
  return lent.guardWrite?.(enqueue) ?? enqueue();
}

/** Ties a write's Knex transaction to the lent one that it lies in, and refuses if there is none. */
export async function enterLent(
  lent: LentTransaction,
  knex: Knex,
  trx: Knex.Transaction,
): Promise<void> {
  lentTransactions.set(trx, { lent, knex });
  if (lent.hasEnded() || !(await lent.isOpen(trx))) throw notInTransaction();
}

/** Counts the statements that a rollback could undo, from now until `stop`. */
export interface StatementCount {
  /** Those of the write, and of its hooks. */
  own(): number;
  /** Those that other tasks have sent on the same transaction. */
  others(): number;
  stop(): void;
}

export function countStatements(trx: Knex.Transaction): StatementCount {
  const top = outermost(trx);
  const lent = lentTransactions.get(top)?.lent;
  const before = lent?.countStatements() ?? 0;
  let [own, all] = [0, 0];
  const countOwn = (query: object): number => (own += hasNothingToUndo(query) ? 0 : 1);
  // Knex announces a statement on its own transaction, and on each that encloses it.
  const countAll = (query: object): number => (all += hasNothingToUndo(query) ? 0 : 1);
  trx.on('query', countOwn);
  top.on('query', countAll);
  return {
    own: () => own,
    others: () => (lent ? lent.countStatements() - before : all) - own,
    stop: () => void top.removeListener('query', countAll),
  };
}

/**
 * Ends the whole transaction, so that the caller's commit fails with this error. `isRolledBack` says
 * that the database has done so already: unless Knex knows, later statements would commit one by one.
 */
export async function abandon(
  trx: Knex.Transaction,
  error: unknown,
  isRolledBack: boolean,
): Promise<void> {
  const top = outermost(trx);
  const loan = lentTransactions.get(top);
  if (loan) return loan.lent.abandon(loan.knex, error, isRolledBack);
  // On a transaction that has ended, Knex's own `commit` does nothing and resolves.
  Object.assign(top, { commit: () => Promise.reject(error as Error) });
  await top.rollback(error);
}

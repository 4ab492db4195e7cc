import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { Failure } from '../dialects/dialect';
import { hasCode, NestedSetError } from '../errors';
import type { Tree } from '../tree';
import { inTurnOnFile } from './turns';

type Work<Result> = (tree: Tree) => Promise<Result>;

export function outermost(trx: Knex): Knex.Transaction {
  let current = trx as Knex.Transaction;
  while (current.parentTransaction) current = current.parentTransaction;
  return current;
}

/** Looks through the CONFLICT that a write inside a hook has made of the driver's error. */
function failureOf(tree: Tree, error: unknown): Failure | undefined {
  return hasCode(error, 'CONFLICT') ? failureOf(tree, error.cause) : tree.dialect.classify(error);
}

export function isRetryable(tree: Tree, error: unknown): boolean {
  const failure = failureOf(tree, error);
  return failure === 'conflict' || failure === 'aborted';
}

function asConflict(tree: Tree, error: unknown, advice: string): unknown {
  const failure = tree.dialect.classify(error);
  if (failure !== 'conflict' && failure !== 'aborted' && failure !== 'lock-timeout') return error;
  const what = failure === 'lock-timeout' ? 'timed out waiting for' : 'lost to';
  return new NestedSetError(
    'CONFLICT',
    `A write to "${tree.config.table}" ${what} another writer. ${advice}`,
    {
      cause: error,
    },
  );
}

async function hasAborted(tree: Tree, error: unknown): Promise<boolean> {
  const failure = failureOf(tree, error);
  return (
    failure === 'aborted' ||
    (failure === 'lock-timeout' && !!(await tree.dialect.abortsOnTimeout?.(tree.knex)))
  );
}

/** Knex reports a failed rollback instead of the error that led to it; this keeps the first. */
async function transact<Result>(
  tree: Tree,
  work: Work<Result>,
  config: Knex.TransactionConfig,
): Promise<Result> {
  const errors: unknown[] = [];
  try {
    return await tree.knex.transaction(
      (knex) =>
        work({ ...tree, knex }).catch((error: unknown) => {
          errors.push(error);
          throw error;
        }),
      { ...config, doNotRejectOnRollback: false },
    );
  } catch (error) {
    throw errors.length > 0 ? errors[0] : error;
  }
}

/** One try in a transaction of the library's own. */
export async function inOwnTransaction<Result>(tree: Tree, work: Work<Result>): Promise<Result> {
  const client = tree.knex.client as Knex.Client;
  const connection = (await client.acquireConnection()) as { __knexTxId?: string };
  let committing = false as boolean;
  try {
    const thenCommit: Work<Result> = async (inside) => {
      const result = await work(inside);
      committing = true;
      return result;
    };
    return await transact(tree, thenCommit, { connection });
  } catch (error) {
    // After a failed COMMIT SQLite keeps the transaction open, and Knex would pool it like that.
    if (committing) {
      await tree.knex
        .raw('rollback')
        .connection(connection)
        .catch(() => undefined);
    }
    throw error;
  } finally {
    delete connection.__knexTxId;
    await client.releaseConnection(connection);
  }
}

/**
 * Repeats a write for as long as the database says that it lost to another. Any other error ends
 * it, a lost connection above all: that commit may have gone through.
 */
export async function withRetry<Result>(
  tree: Tree,
  attempt: () => Promise<Result>,
): Promise<Result> {
  const { attempts, maxDelayMs, timeoutMs } = tree.config.retry;
  const started = Date.now();
  for (let tries = 1; ; tries += 1) {
    try {
      return await (tree.dialect.singleWriter ? inTurnOnFile(tree, attempt) : attempt());
    } catch (error) {
      const waitedMs = Date.now() - started;
      if (!isRetryable(tree, error) || tries >= attempts || waitedMs >= timeoutMs) {
        throw asConflict(
          tree,
          error,
          `Nothing was written in ${tries} ${tries > 1 ? 'tries' : 'try'}; try again, or allow more under "retry".`,
        );
      }
      // The pauses grow, and then shrink again: who has waited longest tries most often.
      const patience = Math.max(0.1, 1 - waitedMs / 500);
      await sleep(Math.random() * Math.min(maxDelayMs, 2 ** tries) * patience);
    }
  }
}

/**
 * Runs in a savepoint of the caller's transaction, so that a failure leaves nothing behind. Knex
 * starts the savepoints of one transaction one after another.
 */
export async function inSavepoint<Result>(tree: Tree, work: Work<Result>): Promise<Result> {
  const guarded: Work<Result> = async (inside) => {
    try {
      return await work(inside);
    } catch (error) {
      const reported = asConflict(tree, error, 'Roll back and run the whole transaction again.');
      // The server has ended the transaction. Unless Knex knows, what follows would autocommit.
      const root = outermost(tree.knex);
      if (!root.isCompleted() && (await hasAborted(inside, error))) await root.rollback(reported);
      throw reported;
    }
  };
  return transact(tree, guarded, {});
}

/** Gives several reads one snapshot. A caller's transaction decides that for itself. */
export function inSnapshot<Result>(tree: Tree, work: Work<Result>): Promise<Result> {
  return tree.knex.isTransaction ? work(tree) : transact(tree, work, tree.dialect.snapshot);
}

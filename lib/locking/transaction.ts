import type { Knex } from 'knex';
import type { TreeContext } from '../queries/context';

export type Work<Result> = (context: TreeContext) => Promise<Result>;

export function outermostTransaction(trx: Knex): Knex.Transaction {
  let current = trx as Knex.Transaction;
  while (current.parentTransaction) current = current.parentTransaction;
  return current;
}

/** Knex reports a failed rollback instead of the error that led to it; this keeps the first. */
export async function transact<Result>(
  context: TreeContext,
  work: Work<Result>,
  config: Knex.TransactionConfig,
): Promise<Result> {
  const errors: unknown[] = [];
  try {
    return await context.knex.transaction(
      (knex) =>
        work({ ...context, knex }).catch((error: unknown) => {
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
export async function inOwnTransaction<Result>(
  context: TreeContext,
  work: Work<Result>,
): Promise<Result> {
  const client = context.knex.client as Knex.Client;
  const connection = (await client.acquireConnection()) as { __knexTxId?: string };
  let committing = false as boolean;
  try {
    const thenCommit: Work<Result> = async (inside) => {
      const result = await work(inside);
      committing = true;
      return result;
    };
    return await transact(context, thenCommit, { connection });
  } catch (error) {
    // After a failed COMMIT SQLite keeps the transaction open, and Knex would pool it like that.
    if (committing) {
      await context.knex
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

/** Gives several reads one snapshot. A caller's transaction decides that for itself. */
export async function inSnapshot<Result>(
  context: TreeContext,
  work: Work<Result>,
): Promise<Result> {
  if (context.knex.isTransaction) return work(context);
  try {
    return await transact(context, work, context.dialect.snapshot);
  } catch (error) {
    // Without autocommit an earlier read is still open, and only BEGIN can end it.
    if (context.dialect.classify(error) !== 'open-transaction') throw error;
    return transact(context, work, {});
  }
}

import { NestedSetError } from '../core/errors';
import { transactionKey } from '../db/callers-transaction';
import type { Failure } from '../db/dialects/dialect';
import { avoidsSavepoints } from '../db/dialects/mysql/server';
import { execute } from '../db/run';
import { integer, sql } from '../db/sql';
import type { LockedContext } from '../table/context';

/** Tries may nest, and MySQL forgets a savepoint when another takes its name. */
const openTries = new WeakMap<object, number>();

/**
 * Runs `work` in a savepoint. If it breaks a constraint of one of these kinds, it is rolled back and
 * the result is undefined, so that the caller can write the same change in another order. A hook that
 * `work` has run is undone too, and runs again with the next try.
 */
export async function tryInSavepoint<Result>(
  { knex, dialect, respaced }: LockedContext,
  failures: Failure[],
  work: () => Promise<Result>,
): Promise<{ result: Result } | undefined> {
  const isExpected = (error: unknown): boolean =>
    failures.some((failure) => failure === dialect.classify(error));
  if (avoidsSavepoints(knex)) {
    const result = await work().catch((error: unknown) => {
      throw isExpected(error) ? cannotTryAgain(error) : error;
    });
    return { result };
  }

  const { rows } = respaced;
  const transaction = transactionKey(knex);
  const level = openTries.get(transaction) ?? 0;
  const savepoint = sql`savepoint ns_try${integer(level)}`;
  let success: { result: Result } | undefined;
  await execute(knex, savepoint);
  openTries.set(transaction, level + 1);
  try {
    success = { result: await work() };
  } catch (error) {
    if (!isExpected(error)) throw error;
    // On SQLite a conflict clause may have ended the whole transaction, savepoint and all.
    await execute(knex, sql`rollback to ${savepoint}`).catch(() => {
      throw error;
    });
    respaced.rows = rows;
  } finally {
    openTries.set(transaction, level);
  }
  await execute(knex, sql`release ${savepoint}`);
  return success;
}

function cannotTryAgain(cause: unknown): NestedSetError {
  return new NestedSetError(
    'INVALID_OPTIONS',
    'A constraint has refused a step of this write, which may be possible in another order. To try that takes a savepoint, ' +
      'and savepoints are unsafe under Group Replication with several primaries. Make the change in smaller writes.',
    { cause },
  );
}

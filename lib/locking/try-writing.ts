import type { Failure } from '../dialects/dialect';
import type { LockedContext } from '../queries/context';
import { execute, integer, sql } from '../sql';
import { outermostTransaction } from './transaction';

/** Tries may nest, and MySQL forgets a savepoint when another takes its name. */
const openTries = new WeakMap<object, number>();

/**
 * Tries the plain way to write something. If a constraint objects in one of these ways, perhaps
 * only to a state in between, undoes that and gives false. A hook that `work` has run is
 * undone too, and runs again with the next try.
 */
export async function tryWriting(
  { knex, dialect, respaced }: LockedContext,
  failures: Failure[],
  work: () => Promise<unknown>,
): Promise<boolean> {
  const { rows } = respaced;
  const outermost = outermostTransaction(knex);
  const level = openTries.get(outermost) ?? 0;
  const savepoint = sql`savepoint ns_try${integer(level)}`;
  let succeeded = true;
  await execute(knex, savepoint);
  openTries.set(outermost, level + 1);
  try {
    await work();
  } catch (error) {
    if (!failures.some((failure) => failure === dialect.classify(error))) throw error;
    // On SQLite a conflict clause may have ended the whole transaction, savepoint and all.
    await execute(knex, sql`rollback to ${savepoint}`).catch(() => {
      throw error;
    });
    respaced.rows = rows;
    succeeded = false;
  } finally {
    openTries.set(outermost, level);
  }
  await execute(knex, sql`release ${savepoint}`);
  return succeeded;
}

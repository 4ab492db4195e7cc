import type { Failure } from '../dialects/dialect';
import type { LockedContext } from '../queries/context';
import { execute, sql } from '../sql';

/**
 * Tries the plain way to write something. If a constraint objects in one of these ways, perhaps
 * only to a state in between, undoes that and gives false. `work` must run no hook.
 */
export async function tryWriting(
  { knex, dialect, respaced }: LockedContext,
  failures: Failure[],
  work: () => Promise<unknown>,
): Promise<boolean> {
  const { rows } = respaced;
  let succeeded = true;
  await execute(knex, sql`savepoint ns_try`);
  try {
    await work();
  } catch (error) {
    if (!failures.some((failure) => failure === dialect.classify(error))) throw error;
    // On SQLite a conflict clause may have ended the whole transaction, savepoint and all.
    await execute(knex, sql`rollback to savepoint ns_try`).catch(() => {
      throw error;
    });
    respaced.rows = rows;
    succeeded = false;
  }
  await execute(knex, sql`release savepoint ns_try`);
  return succeeded;
}

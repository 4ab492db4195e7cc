import type { TreeContext } from '../queries/context';
import { NOTHING_TO_UNDO } from '../sql';
import { asConflict, hasAborted } from './failures';
import { outermostTransaction, transact, type Work } from './transaction';

type Outcome<Result> = { result: Result } | { refusal: unknown };

/**
 * Runs in a savepoint of the caller's transaction, so that a failure leaves nothing behind. Knex
 * starts the savepoints of one transaction one after another, but lets other statements through,
 * and a rollback undoes those too. So work that fails before it has changed anything is not rolled
 * back.
 */
export async function inSavepoint<Result>(
  context: TreeContext,
  work: Work<Result>,
): Promise<Result> {
  const outcome = await transact(
    context,
    async (inside): Promise<Outcome<Result>> => {
      const needsRollback = watchStatements(inside);
      try {
        return { result: await work(inside) };
      } catch (error) {
        const reported = asConflict(
          context,
          error,
          'Roll back and run the whole transaction again.',
        );
        // The server has ended the transaction. Unless Knex knows, what follows would autocommit.
        const root = outermostTransaction(context.knex);
        if (!root.isCompleted() && (await hasAborted(inside, error))) await root.rollback(reported);
        if (root.isCompleted() || needsRollback()) throw reported;
        return { refusal: reported };
      }
    },
    {},
  );
  if ('refusal' in outcome) throw outcome.refusal;
  return outcome.result;
}

/**
 * Any statement that the library has not marked, such as a hook's own, may have changed something.
 */
function watchStatements({ knex, dialect }: TreeContext): () => boolean {
  let needsRollback = false;
  knex.on('query', (statement: { [NOTHING_TO_UNDO]?: boolean }) => {
    needsRollback ||= !statement[NOTHING_TO_UNDO];
  });
  knex.on('query-error', () => {
    needsRollback ||= dialect.errorAbortsTransaction;
  });
  return () => needsRollback;
}

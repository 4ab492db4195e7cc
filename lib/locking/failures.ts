import type { Failure } from '../dialects/dialect';
import { hasCode, NestedSetError } from '../errors';
import type { Tree } from '../queries/context';

/** Looks through the CONFLICT that a write inside a hook has made of the driver's error. */
export function failureOf(tree: Tree, error: unknown): Failure | undefined {
  return hasCode(error, 'CONFLICT') ? failureOf(tree, error.cause) : tree.dialect.classify(error);
}

export function isRetryable(tree: Tree, error: unknown): boolean {
  const failure = failureOf(tree, error);
  return failure === 'conflict' || failure === 'aborted';
}

export function asConflict(tree: Tree, error: unknown, advice: string): unknown {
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

export async function hasAborted(tree: Tree, error: unknown): Promise<boolean> {
  const failure = failureOf(tree, error);
  return (
    failure === 'aborted' ||
    (failure === 'lock-timeout' && !!(await tree.dialect.abortsOnTimeout?.(tree.knex)))
  );
}

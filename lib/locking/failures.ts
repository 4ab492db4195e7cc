import type { Failure } from '../dialects/dialect';
import { hasCode, NestedSetError } from '../errors';
import type { TreeContext } from '../queries/context';
import { diagnose } from '../storage/diagnosis';

/** Looks through the CONFLICT that a write inside a hook has made of the driver's error. */
function failureOf(context: TreeContext, error: unknown): Failure | undefined {
  return hasCode(error, 'CONFLICT')
    ? failureOf(context, error.cause)
    : context.dialect.classify(error);
}

export function isRetryable(context: TreeContext, error: unknown): boolean {
  const failure = failureOf(context, error);
  return failure === 'conflict' || failure === 'aborted';
}

export function asConflict(context: TreeContext, error: unknown, advice: string): unknown {
  const failure = context.dialect.classify(error);
  if (failure !== 'conflict' && failure !== 'aborted' && failure !== 'lock-timeout') return error;
  const what = failure === 'lock-timeout' ? 'timed out waiting for' : 'lost to';
  return new NestedSetError(
    'CONFLICT',
    `A write to "${context.config.table}" ${what} another writer. ${advice}`,
    {
      cause: error,
    },
  );
}

export async function hasAborted(context: TreeContext, error: unknown): Promise<boolean> {
  const failure = failureOf(context, error);
  return (
    failure === 'aborted' ||
    (failure === 'lock-timeout' && !!(await context.dialect.abortsOnTimeout?.(context.knex)))
  );
}

/** For an error that has ended a write, once its transaction or savepoint is rolled back. */
export async function explainWriteError(context: TreeContext, error: unknown): Promise<unknown> {
  if (context.dialect.classify(error) !== 'unsafe-update') return diagnose(context, error);
  return new NestedSetError(
    'INVALID_OPTIONS',
    `sql_safe_updates forbids a statement that "${context.config.table}" needs. Nothing was written. Turn it off for these connections.`,
    { cause: error },
  );
}

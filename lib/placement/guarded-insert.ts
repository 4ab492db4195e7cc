import type { GuardedInsert } from '../dialects/dialect';
import { NestedSetError } from '../errors';
import type { Target } from '../input/position';
import { bindable, type ParsedValues } from '../input/values';
import { place } from '../intervals/placement';
import { isRetryable } from '../locking/failures';
import { bumpIfStill, versionOf } from '../locking/lock-table';
import { withRetry } from '../locking/retry';
import { inTurnInForest } from '../locking/write-queue';
import type { ForestContext, TreeContext } from '../queries/context';
import { exactOptions } from '../queries/exact-values';
import { insertInto } from '../queries/forest';
import { postProcessRow } from '../rows/caller-rows';
import { hasCounterOrTouch } from '../rows/counters-and-touch';
import { isKnexSql, join } from '../sql';
import type { AnyRow } from '../types';
import { assertParent, forestFor } from './insert-target';
import { newRow } from './new-row';
import { findAdjacentSlot, isAdjacent, type AdjacentTarget } from './slot';

/**
 * The common insert in two round trips: read the gap together with the forest's version, then lock
 * and insert in one statement that does nothing if the version has moved on. Gives undefined
 * wherever the locked path must decide, and has then written nothing.
 */
export async function tryGuardedInsert(
  context: TreeContext,
  target: Target,
  values: ParsedValues,
): Promise<AnyRow | undefined> {
  const { knex, config } = context;
  const { guardedInsert } = context.dialect;
  const isPlain =
    !config.hooks.beforeAdd &&
    !config.hooks.afterAdd &&
    !hasCounterOrTouch(context) &&
    !Object.values(values.columns).some(isKnexSql);
  if (!guardedInsert || !isPlain || knex.isTransaction || !isAdjacent(target)) return undefined;
  if (!(await guardedInsert.isSupported(knex))) return undefined;

  const attempt = async (): Promise<AnyRow | undefined> => {
    const forest = await forestFor(context, target, values);
    if (values.scope.some((value, at) => value !== undefined && value !== forest[at])) {
      return undefined;
    }
    return inTurnInForest(context, forest, () =>
      readAndInsert({ ...context, forest }, target, values, guardedInsert),
    );
  };
  return withRetry(context, () =>
    attempt().catch((error: unknown) => {
      // Without the lock, two reads may disagree although the tree is sound.
      if (error instanceof NestedSetError || isRetryable(context, error)) return undefined;
      throw error;
    }),
  );
}

async function readAndInsert(
  context: ForestContext,
  target: AdjacentTarget,
  values: ParsedValues,
  guarded: GuardedInsert,
): Promise<AnyRow | undefined> {
  const { version, ...slot } = await findAdjacentSlot(
    context,
    target,
    versionOf(context, context.forest),
  );
  assertParent(values, slot.parent?.id ?? null);
  const spread = place(slot.gap, 2, context.config.bias);
  if (!spread || !version) return undefined;

  const { columns, row } = newRow(context, values, slot, spread);
  const statement = {
    bump: bumpIfStill(context, context.forest, version),
    insert: insertInto(context, columns),
    values: join(row.map(bindable)),
  };
  const stored = await guarded.run(context.knex, statement, exactOptions(context));
  return stored && postProcessRow(context, stored);
}

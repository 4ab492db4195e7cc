import type { GuardedInsert } from '../dialects/dialect';
import { NestedSetError } from '../errors';
import type { Target } from '../input/position';
import type { Forest } from '../input/scope';
import { bindable, type ParsedValues } from '../input/values';
import { place } from '../intervals/placement';
import { isRetryable } from '../locking/failures';
import { bumpIfStill, versionOf } from '../locking/lock-table';
import { withRetry } from '../locking/retry';
import { inTurnInForest } from '../locking/write-queue';
import type { Tree } from '../queries/context';
import { exactOptions } from '../queries/exact-values';
import { forCaller } from '../rows/caller-rows';
import { hasUpkeep } from '../rows/counters-and-touch';
import { insertInto } from '../rows/write-rows';
import { isKnexSql, join } from '../sql';
import type { AnyRow } from '../types';
import { assertParent, forestFor } from './insert-target';
import { newRow } from './new-row';
import { findEdgeSlot, isEdge, type Edge } from './slot';

/**
 * The common insert in two round trips: read the gap together with the forest's version, then lock
 * and insert in one statement that does nothing if the version has moved on. Gives undefined
 * wherever the locked path must decide, and has then written nothing.
 */
export async function quickInsert(
  tree: Tree,
  target: Target,
  values: ParsedValues,
): Promise<AnyRow | undefined> {
  const { knex, config } = tree;
  const { guardedInsert } = tree.dialect;
  const isPlain =
    !config.hooks.beforeAdd &&
    !config.hooks.afterAdd &&
    !hasUpkeep(tree) &&
    !Object.values(values.columns).some(isKnexSql);
  if (!guardedInsert || !isPlain || knex.isTransaction || !isEdge(target)) return undefined;
  if (!(await guardedInsert.isSupported(knex))) return undefined;

  const attempt = async (): Promise<AnyRow | undefined> => {
    const forest = await forestFor(tree, target, values);
    if (values.scope.some((value, at) => value !== undefined && value !== forest[at])) {
      return undefined;
    }
    return inTurnInForest(tree, forest, () =>
      readAndInsert({ ...tree, forest }, target, values, guardedInsert),
    );
  };
  return withRetry(tree, () =>
    attempt().catch((error: unknown) => {
      // Without the lock, two reads may disagree through no fault of the tree's.
      if (error instanceof NestedSetError || isRetryable(tree, error)) return undefined;
      throw error;
    }),
  );
}

async function readAndInsert(
  tree: Tree & { forest: Forest },
  edge: Edge,
  values: ParsedValues,
  guarded: GuardedInsert,
): Promise<AnyRow | undefined> {
  const { version, ...slot } = await findEdgeSlot(tree, edge, versionOf(tree, tree.forest));
  assertParent(values, slot.parent?.id ?? null);
  const spread = place(slot.gap, 2, tree.config.bias);
  if (!spread || !version) return undefined;

  const { columns, row } = newRow(tree, values, slot, spread);
  const statement = {
    bump: bumpIfStill(tree, tree.forest, version),
    insert: insertInto(tree, columns),
    values: join(row.map(bindable)),
  };
  const stored = await guarded.run(tree.knex, statement, exactOptions(tree));
  return stored && forCaller(tree, stored);
}

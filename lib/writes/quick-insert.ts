import { NestedSetError } from '../errors';
import type { Target } from '../input/position';
import { bindable, type ParsedValues } from '../input/values';
import { place } from '../intervals/placement';
import { exactOptions } from '../queries/whole-row';
import { join } from '../sql';
import { bumpIfStill, versionOf } from '../store/lock-table';
import { forCaller, insertInto } from '../store/rows';
import { findEdgeSlot, isEdge } from '../store/slot';
import { isRetryable, withRetry } from '../store/transaction';
import type { Tree } from '../tree';
import type { AnyRow } from '../types';
import { forestFor, newRow } from './arrival';
import { hasUpkeep } from './upkeep';

const isSql = (value: unknown): boolean =>
  typeof value === 'function' || (typeof value === 'object' && value !== null && 'toSQL' in value);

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
    !Object.values(values.columns).some(isSql);
  if (!guardedInsert || !isPlain || knex.isTransaction || !isEdge(target)) return undefined;
  if (!(await guardedInsert.isSupported(knex))) return undefined;

  const attempt = async (): Promise<AnyRow | undefined> => {
    const forest = await forestFor(tree, target, values);
    if (values.scope.some((value, at) => value !== undefined && value !== forest[at]))
      return undefined;
    const { version, ...slot } = await findEdgeSlot(
      { ...tree, forest },
      target,
      versionOf(tree, forest),
    );
    if (values.parent !== undefined && values.parent !== (slot.parent?.id ?? null))
      return undefined;
    const spread = place(slot.gap, 2, config.bias);
    if (!spread || !version) return undefined;

    const { columns, row } = newRow({ ...tree, forest }, values, slot, spread);
    const statement = {
      bump: bumpIfStill(tree, forest, version),
      insert: insertInto(tree, columns),
      values: join(row.map(bindable)),
    };
    const stored = await guardedInsert.run(knex, statement, exactOptions(tree));
    return stored && forCaller(tree, stored);
  };
  return withRetry(tree, () =>
    attempt().catch((error: unknown) => {
      // Without the lock, two reads may disagree through no fault of the tree's.
      if (error instanceof NestedSetError || isRetryable(tree, error)) return undefined;
      throw error;
    }),
  );
}

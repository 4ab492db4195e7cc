import { keyMissesRepeats } from '../bulk/repeated-ids';
import type { GuardedInsert } from '../dialects/dialect';
import { NestedSetError } from '../errors';
import { cachePerTable } from '../input/configured-table';
import type { Target } from '../input/position';
import { agreesWith } from '../input/scope';
import { bindable, type ParsedValues } from '../input/values';
import { place } from '../intervals/placement';
import { isRetryable } from '../locking/failures';
import { bumpIfStill, lockColumn, respell } from '../locking/lock-table';
import type { ForestContext } from '../queries/context';
import { exactOptions } from '../queries/exact-values';
import { inForest, insertInto, rowsOf } from '../queries/forest';
import { postProcessRow } from '../rows/caller-rows';
import { hasCounterOrTouch } from '../rows/counters-and-touch';
import { all, isKnexSql, join, sql, Sql } from '../sql';
import { VERSION } from '../storage/format';
import type { AnyRow } from '../types';
import { assertParent } from './insert-target';
import { newRow } from './new-row';
import { assertTakesChildren, findAdjacentSlot, isAdjacent, type AdjacentTarget } from './slot';

/** A table whose triggers or rules have defeated one attempt is spared the next for a while. */
const PAUSE_MS = 60_000;
const pauseOf = cachePerTable(() => ({ until: 0 }));

/**
 * The common insert in two round trips: read the gap together with the forest's version, then lock
 * and insert in one statement that does nothing if the version has moved on. Gives undefined
 * wherever the locked path must decide, and has then written nothing.
 */
export async function tryGuardedInsert(
  context: ForestContext,
  target: Target,
  values: ParsedValues,
): Promise<AnyRow | undefined> {
  const { knex, config, forest } = context;
  const { guardedInsert } = context.dialect;
  const isPlain =
    !config.hooks.beforeAdd &&
    !config.hooks.afterAdd &&
    !hasCounterOrTouch(context) &&
    !Object.values(values.columns).some(isKnexSql) &&
    agreesWith(values.scope, forest) &&
    (values.id === undefined || !keyMissesRepeats(context));
  if (!guardedInsert || !isPlain || !isAdjacent(target)) return undefined;
  const pause = pauseOf(context);
  if (pause.until > Date.now() || !(await guardedInsert.isSupported(knex))) return undefined;
  try {
    return await readAndInsert(context, target, values, guardedInsert);
  } catch (error) {
    // Without the lock, two reads may disagree although the tree is sound.
    if (error instanceof NestedSetError || isRetryable(context, error)) return undefined;
    if (!guardedInsert.isUnsuitable(error)) throw error;
    pause.until = Date.now() + PAUSE_MS;
    return undefined;
  }
}

async function readAndInsert(
  context: ForestContext,
  target: AdjacentTarget,
  values: ParsedValues,
  guarded: GuardedInsert,
): Promise<AnyRow | undefined> {
  // A child copies its parent's scope. Only a root needs the lock row's spelling.
  const hasParent = target.anchor !== null && (target.kind === 'first' || target.kind === 'last');
  const lockColumns = [VERSION, ...(hasParent ? [] : context.names.bare.scope)];
  const probes = lockColumns.map(
    (column, at) => sql`${lockColumn(context, column)} as ${new Sql(`lock${at}`)}`,
  );
  const { record, ...slot } = await findAdjacentSlot(context, target, probes);
  const [version, ...spelt] = lockColumns.map(
    (_, at) => (record as Record<string, string | null>)[`lock${at}`],
  );
  assertTakesChildren(slot);
  await assertParent(context, values, slot.parent?.id ?? null);
  const spread = place(slot.gap, 2, context.config.bias);
  if (!spread || !version) return undefined;

  const forest = hasParent ? context.forest : respell(context, context.forest, spelt);
  const { columns, row, isPlaced } = newRow({ ...context, forest }, values, slot, spread);
  const { bare } = context.names;
  const isSound = all(isPlaced, sql`${bare.id} is not null`);
  const statement = {
    bump: bumpIfStill(context, context.forest, version),
    insert: insertInto(context, columns),
    values: join(row.map(bindable)),
    isPlaced: all(inForest(context, bare, undefined), isSound),
    placedRows: rowsOf(context, bare, undefined, isSound),
  };
  const stored = await guarded.run(context.knex, statement, exactOptions(context));
  return stored && postProcessRow(context, stored);
}

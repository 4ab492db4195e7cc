import { assertIdsDoNotRepeat } from '../bulk/repeated-ids';
import { nodeId } from '../input/node';
import type { Target } from '../input/position';
import type { ParsedValues } from '../input/values';
import type { Spread } from '../intervals/placement';
import { boundValue } from '../queries/conditions';
import type { LockedContext } from '../queries/context';
import { exactOptions } from '../queries/exact-values';
import { selectFrom } from '../queries/selection';
import { loadRow, parentRow, postProcessRow, wholeRow } from '../rows/caller-rows';
import { updateCounterAndTouch } from '../rows/counters-and-touch';
import { insertRows } from '../rows/write-rows';
import { execute, selectRows, sql } from '../sql';
import type { AnyRow } from '../types';
import { assertScope, findInsertSlot } from './insert-target';
import { newRow } from './new-row';
import { allocate } from './respace';
import type { Slot } from './slot';

export async function insertLocked(
  locked: LockedContext,
  target: Target,
  values: ParsedValues,
  given: unknown,
): Promise<AnyRow> {
  await assertScope(locked, values);
  const slot = await findInsertSlot(locked, target, [values], [given]);
  const spread = await allocate(locked, slot.gap, 2);
  const node = await storeNode(locked, values, slot, spread);
  await assertIdsDoNotRepeat(locked, [values]);
  await updateCounterAndTouch(locked, slot.parent?.id ?? null, 1);

  const { hooks, idColumn } = locked.config;
  if (!hooks.afterAdd) return node;
  await hooks.afterAdd({
    node,
    parent: await parentRow(locked, slot.parent?.id),
    trx: locked.knex,
  });
  return loadRow(locked, nodeId(node, idColumn));
}

async function storeNode(
  locked: LockedContext,
  values: ParsedValues,
  slot: Slot,
  spread: Spread,
): Promise<AnyRow> {
  const { knex, names, dialect } = locked;
  const { columns, row } = newRow(locked, values, slot, spread);
  const insert = insertRows(locked, columns, [row]);
  if (!dialect.returning) await execute(knex, insert);
  // The new row is found by its left bound, because its id may have been generated.
  const isNew = sql`${names.bare.lft} = ${boundValue(locked, spread.first)}`;
  const read = dialect.returning
    ? sql`${insert} returning ${wholeRow(locked)}`
    : selectFrom(locked, wholeRow(locked), { where: isNew });
  const [stored] = await selectRows<AnyRow>(knex, read, exactOptions(locked));
  return postProcessRow(locked, stored);
}

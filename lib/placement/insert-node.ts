import { assertIdsDoNotRepeat } from '../bulk/repeated-ids';
import { missingId, notWritten } from '../errors';
import { nodeId } from '../input/node';
import type { Target } from '../input/position';
import type { ParsedValues } from '../input/values';
import type { Spread } from '../intervals/placement';
import type { LockedContext } from '../queries/context';
import { exactOptions } from '../queries/exact-values';
import { inForest } from '../queries/forest';
import { selectFrom } from '../queries/selection';
import { loadRow, parentRow, postProcessRow, wholeRow } from '../rows/caller-rows';
import { updateCounterAndTouch } from '../rows/counters-and-touch';
import { insertRows } from '../rows/write-rows';
import { all, execute, physicalName, selectRows, sql, type Sql } from '../sql';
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
  const { knex, names, dialect, config } = locked;
  const { columns, row, isPlaced } = newRow(locked, values, slot, spread);
  const insert = insertRows(locked, columns, [row]);
  const run = async (statement: Sql): Promise<AnyRow | undefined> =>
    (await selectRows<AnyRow>(knex, statement, exactOptions(locked))).at(0);

  let stored: AnyRow | undefined;
  if (dialect.returning) {
    const check = sql`case when ${all(inForest(locked, names.bare, undefined), isPlaced)} then 1 end`;
    const { ns_placed: placed, ...returned } =
      (await run(sql`${insert} returning ${wholeRow(locked)}, ${check} as ns_placed`)) ?? {};
    if (placed) stored = returned;
  } else await execute(knex, insert);
  // The row is found by its place: its id may have been generated, and a trigger that has routed it
  // to another partition returns nothing.
  stored ??= await run(selectFrom(locked, wholeRow(locked), { where: isPlaced }));
  if (!stored) throw notWritten(config, 'store the new node');
  if (stored[physicalName(knex, config.idColumn)] === null) throw missingId(config);
  return postProcessRow(locked, stored);
}

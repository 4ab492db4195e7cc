import { assertIdsDoNotRepeat } from '../bulk/repeated-ids';
import { nodeId } from '../input/node';
import type { Target } from '../input/position';
import type { ParsedValues } from '../input/values';
import type { LockedContext } from '../queries/context';
import { loadRow, parentRow } from '../rows/caller-rows';
import { updateCounterAndTouch } from '../rows/counters-and-touch';
import { together } from '../sql';
import type { AnyRow } from '../types';
import { assertScope, findInsertSlot } from './insert-target';
import { leafPlacement } from './new-row';
import { allocate } from './respace';
import { storeLeaves } from './store-leaves';

export async function insertLocked(
  locked: LockedContext,
  target: Target,
  values: ParsedValues,
  given: unknown,
): Promise<AnyRow> {
  await assertScope(locked, values);
  const slot = await findInsertSlot(locked, target, [values], [given]);
  const spread = await allocate(locked, slot.gap, 2);
  const [[node]] = await together([
    storeLeaves(locked, [{ values, placement: leafPlacement(locked, slot, spread) }]),
    assertIdsDoNotRepeat(locked, [values]),
    updateCounterAndTouch(locked, slot.parent?.id ?? null, 1),
  ]);

  const { hooks, idColumn } = locked.config;
  if (!hooks.afterAdd) return node;
  await hooks.afterAdd({
    node,
    parent: await parentRow(locked, slot.parent?.id),
    trx: locked.trx,
  });
  return loadRow(locked, nodeId(node, idColumn));
}

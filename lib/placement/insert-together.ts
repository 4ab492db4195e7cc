import { assertIdsDoNotRepeat } from '../bulk/repeated-ids';
import { gapIn, place, type Gap } from '../intervals/placement';
import { larger, smaller, type Interval } from '../intervals/space';
import type { LockedContext } from '../queries/context';
import { updateCounterAndTouch } from '../rows/counters-and-touch';
import { readTogether } from '../rows/read-together';
import { isTrashed, toStoredNode } from '../rows/stored-node';
import type { AnyRow } from '../types';
import { gapFrom, gapRead } from './adjacent-gap';
import { leafPlacement } from './new-row';
import type { PlainInsert } from './plain-insert';
import type { Slot } from './slot';
import { storeLeaves, type NewLeaf } from './store-leaves';

/**
 * Writes inserts as if one after another, with one read of their gaps. It stops before the first
 * that needs more, such as an error or re-spacing, and gives the rows of those that it has written.
 */
export async function insertTogether(
  locked: LockedContext,
  inserts: PlainInsert[],
): Promise<AnyRow[]> {
  const slots = await readSlots(locked, inserts);
  const leaves: NewLeaf[] = [];
  const families = new Map<string | null, Interval & { size: number }>();
  for (const [at, { target, values }] of inserts.entries()) {
    const slot = slots[at];
    if (!slot) break;
    const parent = slot.parent?.id ?? null;
    const added = families.get(parent);
    const gap = added ? gapBeyond(slot, target.kind, added, locked.space.root) : slot.gap;
    const spread = place(gap, 2, locked.config.bias);
    if (!spread) break;
    const placement = leafPlacement(locked, slot, spread);
    leaves.push({ values, placement });
    families.set(parent, {
      lft: smaller(placement.lft, added?.lft ?? placement.lft),
      rgt: larger(placement.rgt, added?.rgt ?? placement.rgt),
      size: (added?.size ?? 0) + 1,
    });
  }

  const rows = await storeLeaves(locked, leaves);
  await assertIdsDoNotRepeat(
    locked,
    leaves.map(({ values }) => values),
  );
  for (const [parent, { size }] of families) await updateCounterAndTouch(locked, parent, size);
  return rows;
}

/** What is left of a slot's gap beside the children that have been added since it was read. */
function gapBeyond(
  { parent, gap }: Slot,
  kind: 'first' | 'last',
  added: Interval,
  root: Interval,
): Gap {
  return kind === 'last'
    ? gapIn(parent ?? root, larger(gap.low, added.rgt), gap.high)
    : gapIn(parent ?? root, gap.low, smaller(gap.high, added.lft));
}

/** Undefined for an insert whose parent is missing or in the trash. */
async function readSlots(
  locked: LockedContext,
  inserts: PlainInsert[],
): Promise<(Slot | undefined)[]> {
  const keys = inserts.map(({ target }) => JSON.stringify(target));
  const targets = [...new Map(keys.map((key, at) => [key, inserts[at].target]))];
  const results = await readTogether(
    locked,
    targets.map(([, target]) => gapRead(locked, target)),
  );
  const slots = new Map<string, Slot>();
  targets.forEach(([key, { kind, anchor }], at) => {
    const record = results[at].at(0);
    if (!record || isTrashed(record)) return;
    const parent = anchor ? toStoredNode(locked, record) : undefined;
    slots.set(key, { parent, gap: gapFrom(locked, kind, record, parent, parent) });
  });
  return keys.map((key) => slots.get(key));
}

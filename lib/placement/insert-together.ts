import { assertIdsDoNotRepeat } from '../bulk/repeated-ids';
import { groupBy } from '../group-by';
import type { Target } from '../input/position';
import { agreesWith } from '../input/scope';
import type { ParsedValues } from '../input/values';
import { gapIn, place, type Gap } from '../intervals/placement';
import { larger, smaller, type Interval } from '../intervals/space';
import type { LockedContext } from '../queries/context';
import { updateCounterAndTouch } from '../rows/counters-and-touch';
import { readTogether, type NodeRead } from '../rows/read-together';
import { isTrashed, toStoredNode } from '../rows/stored-node';
import { together } from '../sql';
import type { AnyRow } from '../types';
import { gapFrom, gapRead } from './adjacent-gap';
import { leafPlacement } from './new-row';
import type { Slot } from './slot';
import { storeLeaves, type NewLeaf } from './store-leaves';

export interface PlainInsert {
  target: Target & { kind: 'first' | 'last' };
  values: ParsedValues;
}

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
  await together([
    assertIdsDoNotRepeat(
      locked,
      leaves.map(({ values }) => values),
    ),
    ...Array.from(families, ([parent, { size }]) => updateCounterAndTouch(locked, parent, size)),
  ]);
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

type EndTarget = PlainInsert['target'];

/** Undefined for an insert whose parent is missing, in the trash, or named by another spelling. */
async function readSlots(
  locked: LockedContext,
  inserts: PlainInsert[],
): Promise<(Slot | undefined)[]> {
  const targets = inserts.map(({ target }) => target);
  const byKey = groupBy(targets, (target) => readKey(locked, target));
  const results = await readTogether(
    locked,
    Array.from(byKey.values(), (group) => gapsRead(locked, group)),
  );

  const slots = new Map<string, Map<string | null, Slot>>();
  [...byKey].forEach(([key, [{ kind, anchor }]], at) => {
    const found = results[at]
      .filter((record) => !isTrashed(record))
      .map((record): [string | null, Slot] => {
        const parent = anchor ? toStoredNode(locked, record) : undefined;
        return [parent?.id ?? null, { parent, gap: gapFrom(locked, kind, record, parent, parent) }];
      });
    slots.set(key, new Map(found));
  });
  return targets.map((target) =>
    slots.get(readKey(locked, target))?.get(target.anchor?.id ?? null),
  );
}

/** Targets with one key share a read. Where a probe can seek by its row, many parents do. */
function readKey({ dialect, forest }: LockedContext, target: EndTarget): string {
  const { anchor, kind } = target;
  const canShare = dialect.seeksByOuterRow && anchor && agreesWith(anchor.carriedScope, forest);
  return canShare ? kind : JSON.stringify(target);
}

function gapsRead(locked: LockedContext, targets: EndTarget[]): NodeRead {
  const read = gapRead(locked, targets[0]);
  const ids = [...new Set(targets.flatMap(({ anchor }) => anchor?.id ?? []))];
  if (ids.length < 2) return read;
  const where = locked.dialect.inIds(locked.names.row.id, ids);
  return { ...read, selection: { where, isLookup: true } };
}

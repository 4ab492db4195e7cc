import { hasCode } from '../core/errors';
import { fitBounds, gapIn, type Gap } from '../core/intervals/placement';
import { larger, smaller, type Interval } from '../core/intervals/space';
import type { AnyRow } from '../core/types';
import { isPoolTimeout } from '../db/internals/client';
import { isKnexSql } from '../db/sql';
import { afterPendingCallbacks } from '../db/timers';
import { updateCounterAndTouch } from '../store/counters';
import type { LockTarget } from '../store/forests';
import { assertIdsDoNotRepeat } from '../store/ids';
import { queueEntryFor, writeInTurn } from '../store/write-lock';
import { inWriteQueue, lastInQueue, type QueueEntry } from '../store/write-queue';
import type { LockedContext, TreeContext } from '../table/context';
import type { Target } from '../table/position';
import { isSameSpelling, type ScopeValues } from '../table/scope';
import type { ParsedValues } from '../table/values';
import { leafPlacement, placementIn, storeLeaves, type NewLeaf } from './new-rows';
import { readEndSlots, type EndTarget, type Slot } from './slot';

// With `groupInserts`, inserts that wait for one forest share a connection, a lock and a commit.
// A batch is never delayed to collect more inserts: it takes those that come until it starts.

/** Bounds the size of a batch's statements, and the work that a failure wastes. */
const MAX_BATCH_SIZE = 100;

export interface Insert {
  context: TreeContext;
  lockTarget: LockTarget;
  target: Target;
  values: ParsedValues;
  /** Writes it as it would be written without `groupInserts`. */
  writeAlone(locked: LockedContext): Promise<AnyRow>;
}

interface Member extends Insert {
  target: PlainInsert['target'];
  entry: QueueEntry;
  resolve: (row: AnyRow) => void;
  reject: (error: unknown) => void;
}

export async function insertInBatch(insert: Insert): Promise<AnyRow> {
  const { context, lockTarget } = insert;
  const entry = await queueEntryFor(context, [lockTarget]);
  const forest = entry.forests?.[0];
  if (!forest || !canJoinBatch(insert, forest)) {
    return inWriteQueue(context, entry, () => writeAlone(insert, entry));
  }

  return new Promise((resolve, reject) => {
    const member = { ...insert, entry, resolve, reject };
    // Only the last in the queue may be joined, so that no insert passes another write.
    const last = lastInQueue(context, entry);
    if (last instanceof InsertBatch && last.add(member, forest)) return;
    const batch = new InsertBatch(member, forest);
    inWriteQueue(context, entry, () => batch.flush(), batch).catch((error) => batch.fail(error));
  });
}

/** A first or last child that runs none of the caller's code or SQL, and whose values need no check. */
function canJoinBatch(insert: Insert, forest: ScopeValues): insert is Insert & PlainInsert {
  const { context, target, values } = insert;
  const { hooks } = context.config;
  return (
    (target.kind === 'first' || target.kind === 'last') &&
    !hooks.beforeAdd &&
    !hooks.afterAdd &&
    !Object.values(values.columns).some(isKnexSql) &&
    isSameSpelling(values.scope, forest) &&
    isSameSpelling(target.anchor?.carriedScope, forest) &&
    (values.parent === undefined || values.parent === (target.anchor?.id ?? null))
  );
}

function writeAlone(insert: Insert, entry: QueueEntry): Promise<AnyRow> {
  return writeInTurn(insert.context, [insert.lockTarget], entry, ([locked]) =>
    insert.writeAlone(locked),
  );
}

/** Repositories that are made anew for each request have equal options, but not the same object. */
function hasEqualOptions({ config: a }: TreeContext, { config: b }: TreeContext): boolean {
  return a === b || JSON.stringify(a) === JSON.stringify(b);
}

class InsertBatch {
  /** The inserts that have neither succeeded nor failed yet. */
  private readonly members: Member[];
  private readonly context: TreeContext;
  private isOpen: boolean = true;

  constructor(
    first: Member,
    private readonly forest: ScopeValues,
  ) {
    this.members = [first];
    this.context = first.context;
  }

  add(member: Member, forest: ScopeValues): boolean {
    const { context } = member;
    const fits =
      this.isOpen &&
      this.members.length < MAX_BATCH_SIZE &&
      context.knex === this.context.knex &&
      context.withDeleted === this.context.withDeleted &&
      hasEqualOptions(context, this.context) &&
      isSameSpelling(forest, this.forest);
    if (fits) this.members.push(member);
    return fits;
  }

  fail(error: unknown): void {
    for (const member of this.members.splice(0)) member.reject(error);
  }

  async flush(): Promise<void> {
    // Callers whose inserts have just been answered may be about to make the next.
    await afterPendingCallbacks();
    this.isOpen = false;
    let canGroup = true;
    while (this.members.length > 0) {
      if (canGroup && this.members.length > 1) canGroup = await this.writeBatch();
      // The insert at which the batch has stopped needs more: re-spacing, or an error of its own.
      const next = this.members.shift();
      try {
        next?.resolve(await writeAlone(next, next.entry));
      } catch (error) {
        next?.reject(error);
        if (isPoolTimeout(error)) throw error;
      }
    }
  }

  /** Gives false if it was rolled back. Each is then retried alone, so that the error reaches the caller that caused it. */
  private async writeBatch(): Promise<boolean> {
    const { context, members } = this;
    let isCommitting = false as boolean;
    try {
      const rows = await writeInTurn(context, [this.forest], members[0].entry, async ([locked]) => {
        isCommitting = false;
        const written = await insertLeaves(locked, members);
        isCommitting = true;
        return written;
      });
      members.splice(0, rows.length).forEach((member, at) => member.resolve(rows[at]));
      return true;
    } catch (error) {
      const hasWaited = hasCode(error, 'CONFLICT') || isPoolTimeout(error);
      if (hasWaited || (isCommitting && !isRefusedCommit(context, error))) throw error;
      return false;
    }
  }
}

/** Any other error, a lost connection above all, may hide a commit that has gone through. */
function isRefusedCommit({ dialect }: TreeContext, error: unknown): boolean {
  return (
    dialect.classify(error) !== undefined ||
    // A trigger that is deferred can make a COMMIT fail with an error of its own.
    (dialect.name === 'postgres' && dialect.refusalIn(error) !== undefined)
  );
}

export interface PlainInsert {
  target: EndTarget;
  values: ParsedValues;
}

/**
 * Writes inserts as if one after another, with one read of their gaps. It stops before the first
 * that needs more, such as an error or re-spacing, and gives the rows of those that it has written.
 */
async function insertLeaves(locked: LockedContext, inserts: PlainInsert[]): Promise<AnyRow[]> {
  const slots = await readEndSlots(
    locked,
    inserts.map(({ target }) => target),
  );
  const leaves: NewLeaf[] = [];
  const families = new Map<string | null, Interval & { size: number }>();
  for (const [at, { target, values }] of inserts.entries()) {
    const slot = slots[at];
    if (!slot || slot.parent?.isTrashed) break;
    const parent = slot.parent?.id ?? null;
    const added = families.get(parent);
    const gap = added ? gapBeyond(slot, target.kind, added, locked.space.root) : slot.gap;
    const spread = fitBounds(gap, 2, locked.config.bias);
    if (!spread) break;
    const placement = leafPlacement(placementIn(locked, slot, {}), spread);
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

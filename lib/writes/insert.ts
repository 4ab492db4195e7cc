import { parseValues } from '../input/values';
import { withWriteLock } from '../locking/write-lock';
import { insertLocked } from '../placement/insert-node';
import { subjectOf, targetOf } from '../placement/insert-target';
import { insertTogether } from '../placement/insert-together';
import { tryOneTripInsert } from '../placement/one-trip-insert';
import { asPlainInsert } from '../placement/plain-insert';
import type { TreeContext } from '../queries/context';
import type { AnyRow } from '../types';

export async function insertNode(
  context: TreeContext,
  given: unknown,
  position: unknown,
): Promise<AnyRow> {
  const values = parseValues(context, given);
  const target = targetOf(context, position, values);
  return withWriteLock(
    context,
    subjectOf(context, target, values),
    (locked) => insertLocked(locked, target, values, given),
    (unlocked) => {
      const job = asPlainInsert(unlocked, target, values);
      return job && { job, tryAtOnce: tryOneTripInsert, writeTogether: insertTogether };
    },
  );
}

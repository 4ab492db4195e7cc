import { parseValues } from '../input/values';
import { withWriteLock } from '../locking/write-lock';
import { insertInBatch } from '../placement/insert-batch';
import { insertLocked } from '../placement/insert-node';
import { subjectOf, targetOf } from '../placement/insert-target';
import type { LockedContext, TreeContext } from '../queries/context';
import type { AnyRow } from '../types';

export async function insertNode(
  context: TreeContext,
  given: unknown,
  position: unknown,
): Promise<AnyRow> {
  const values = parseValues(context, given);
  const target = targetOf(context, position, values);
  const subject = subjectOf(context, target, values);
  const writeAlone = (locked: LockedContext): Promise<AnyRow> =>
    insertLocked(locked, target, values, given);
  return context.config.groupInserts && !context.knex.isTransaction
    ? insertInBatch({ context, subject, target, values, writeAlone })
    : withWriteLock(context, subject, writeAlone);
}

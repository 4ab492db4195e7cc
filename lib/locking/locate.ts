import { hasCode } from '../errors';
import type { NodeKey } from '../input/node-key';
import { isComplete, type ScopeValues } from '../input/scope';
import type { TreeContext } from '../queries/context';
import { forestOf, hasUniqueIds, listForests } from '../rows/forests';
import { takeDatabaseLock } from './lock-table';
import { inTransaction } from './transaction';

/** What a write is about: a node, whose forest may have to be looked up, or a forest itself. */
export type Subject = NodeKey | ScopeValues;
export type Subjects = readonly Subject[] | 'every forest';

/** The forest of each subject, as the table has it now. */
export async function locate(context: TreeContext, subjects: Subjects): Promise<ScopeValues[]> {
  if (subjects === 'every forest') return listForests(context);
  const forests: ScopeValues[] = [];
  for (const subject of subjects) {
    forests.push('id' in subject ? await locateNode(context, subject) : subject);
  }
  return forests;
}

/** A node that is missing from an old snapshot may exist all the same. */
async function locateNode(context: TreeContext, key: NodeKey): Promise<ScopeValues> {
  try {
    return await forestOf(context, key);
  } catch (error) {
    const mayBeHidden = context.knex.isTransaction && context.dialect.writesPastSnapshot;
    if (!mayBeHidden || !hasCode(error, 'NODE_NOT_FOUND')) throw error;
    return forestOf({ ...context, lockingReads: true }, key);
  }
}

/** The forests to lock, where they are known without a look at the table. */
export function knownForests(context: TreeContext, subjects: Subjects): ScopeValues[] | undefined {
  if (context.forest) return [context.forest];
  if (subjects === 'every forest') return undefined;
  return subjects.every((subject): subject is ScopeValues => !('id' in subject))
    ? [...subjects]
    : undefined;
}

/**
 * The forests to queue for and to lock, found before BEGIN so that the snapshot is taken after the
 * lock. A database with one lock has one queue too, and needs no look until it is locked.
 */
export async function locateBeforehand(
  context: TreeContext,
  subjects: Subjects,
): Promise<ScopeValues[] | undefined> {
  const known = knownForests(context, subjects);
  if (known || context.dialect.singleWriter) return known;
  try {
    return await locate(context, subjects);
  } catch (error) {
    const mayBeHidden =
      hasCode(error, 'NODE_NOT_FOUND') && (await context.dialect.keepsSnapshot?.(context.knex));
    if (!mayBeHidden) throw error;
    return inTransaction(context, {}, (transaction) => locate(transaction.context, subjects));
  }
}

/** The forests to lock, found inside the transaction that is about to lock them. */
export async function locateInTransaction(
  context: TreeContext,
  subjects: Subjects,
): Promise<ScopeValues[]> {
  const { dialect, knex } = context;
  if (dialect.singleWriter) await takeDatabaseLock(context);
  if (!(await dialect.refusesStaleSnapshot?.(knex))) return locate(context, subjects);

  // A plain read would take the transaction's snapshot now, and the lock would then be refused if
  // any other write came first. So a carried scope is trusted for the moment, and the rest is found
  // by locking reads, unless these would scan, and so lock, the rows of every forest.
  const guessed =
    subjects === 'every forest'
      ? subjects
      : subjects.map((subject) =>
          'id' in subject && isComplete(subject.carriedScope) ? subject.carriedScope : subject,
        );
  return (
    knownForests(context, guessed) ??
    locate({ ...context, lockingReads: await hasUniqueIds(context) }, guessed)
  );
}

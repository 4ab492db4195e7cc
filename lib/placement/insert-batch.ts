import { hasCode } from '../errors';
import { cachePerTable } from '../input/configured-table';
import type { Target } from '../input/position';
import { agreesWith, type ScopeValues } from '../input/scope';
import type { ParsedValues } from '../input/values';
import type { Subject } from '../locking/locate';
import { afterPendingCallbacks } from '../locking/statement-queue';
import { findTurn, writeInTurn } from '../locking/write-lock';
import { inWriteQueue, lastInQueue, type Turn } from '../locking/write-queue';
import type { LockedContext, TreeContext } from '../queries/context';
import { isKnexSql } from '../sql';
import type { AnyRow } from '../types';
import { insertTogether, type PlainInsert } from './insert-together';

// With `groupInserts`, inserts that wait for one forest share a connection, a lock and a commit.
// A batch is never delayed to collect more inserts: it takes those that come until it starts.

/** Bounds the size of a batch's statements, and the work that a failure wastes. */
const MAX_BATCH_SIZE = 100;

export interface Insert {
  context: TreeContext;
  subject: Subject;
  target: Target;
  values: ParsedValues;
  /** Writes it as it would be written without `groupInserts`. */
  writeAlone(locked: LockedContext): Promise<AnyRow>;
}

interface Member extends Insert {
  target: PlainInsert['target'];
  turn: Turn;
  resolve: (row: AnyRow) => void;
  reject: (error: unknown) => void;
}

/** Repositories that are made anew for each request have equal options, but not the same. */
const optionsKey = cachePerTable(({ config }) => JSON.stringify(config));

export async function insertInBatch(insert: Insert): Promise<AnyRow> {
  const { context, subject } = insert;
  const turn = await findTurn(context, [subject]);
  const forest = turn.forests?.[0];
  if (!forest || !canJoinBatch(insert, forest)) {
    return inWriteQueue(context, turn, () => writeAlone(insert, turn));
  }

  return new Promise((resolve, reject) => {
    const member = { ...insert, turn, resolve, reject };
    // Only the last in the queue may be joined, so that no insert passes another write.
    const last = lastInQueue(context, turn);
    if (last instanceof InsertBatch && last.add(member, forest)) return;
    const batch = new InsertBatch(member, forest);
    inWriteQueue(context, turn, () => batch.flush(), batch).catch((error) => batch.fail(error));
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
    agreesWith(values.scope, forest) &&
    (values.parent === undefined || values.parent === (target.anchor?.id ?? null))
  );
}

function writeAlone(insert: Insert, turn: Turn): Promise<AnyRow> {
  return writeInTurn(insert.context, [insert.subject], turn, ([locked]) =>
    insert.writeAlone(locked),
  );
}

class InsertBatch {
  /** Those that have no outcome yet. */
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
      optionsKey(context) === optionsKey(this.context) &&
      agreesWith(forest, this.forest);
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
      if (canGroup && this.members.length > 1) canGroup = await this.writeTogether();
      // The insert at which the batch has stopped needs more: re-spacing, or an error of its own.
      const next = this.members.shift();
      if (next) await writeAlone(next, next.turn).then(next.resolve, next.reject);
    }
  }

  /** Gives false if it was rolled back. Each is then retried alone, so that the error reaches the caller that caused it. */
  private async writeTogether(): Promise<boolean> {
    const { context, members } = this;
    let isCommitting = false as boolean;
    try {
      const rows = await writeInTurn(context, [this.forest], members[0].turn, async ([locked]) => {
        isCommitting = false;
        const written = await insertTogether(locked, members);
        isCommitting = true;
        return written;
      });
      members.splice(0, rows.length).forEach((member, at) => member.resolve(rows[at]));
      return true;
    } catch (error) {
      if (hasCode(error, 'CONFLICT') || (isCommitting && !isRefusedCommit(context, error))) {
        throw error;
      }
      return false;
    }
  }
}

/** Any other error, a lost connection above all, may hide a commit that has gone through. */
function isRefusedCommit({ dialect }: TreeContext, error: unknown): boolean {
  return (
    dialect.classify(error) !== undefined ||
    (dialect.defersTriggers && dialect.refusalIn(error) !== undefined)
  );
}

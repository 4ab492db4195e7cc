import { randomBytes } from 'node:crypto';
import type { Knex } from 'knex';
import { onceForEach } from '../../core/collections';
import { NestedSetError, notInTransaction } from '../../core/errors';
import { isRecord } from '../../core/options';
import type { AnyRow, StatementResult, TransactionAdapter } from '../../core/types';
import { errorField } from '../dialects/errors';
import { avoidsSavepoints, serverOf } from '../dialects/mysql/server';
import { answerFor, returnsRows, type Query } from './adapter-answers';
import { valuesFor, withJsonCopy, withoutJsonCopy } from './adapter-values';
import { clientOf } from './client';
import { borrow, type LentTransaction } from './lent-client';
import { hasNothingToUndo, send } from './statement';
import { watchStatements, type Ending } from './watch-statements';

// An adapter as a lender.

export type Watchable = Record<string, unknown>;

/** What the library's own adapters tell beyond the public interface. */
export interface OrmAdapter extends TransactionAdapter {
  /** The object whose methods every statement of the transaction passes through, whoever sends it. */
  connection?(): Watchable | Promise<Watchable> | undefined;
  /** The one Knex dialect that it works with, and what to call it in a refusal. */
  only?: { dialect: string; name: string };
  /** Its rows do not tell what the times in them mean. */
  needsJsonCopy?: boolean;
}

export function isAdapter(given: unknown): given is OrmAdapter {
  return isRecord(given) && typeof given.runStatement === 'function';
}

/** A Knex instance whose statements go to this adapter. */
export function onAdapter(knex: Knex, adapter: OrmAdapter): Knex {
  const { dialect } = clientOf(knex);
  const { only } = adapter;
  if (only && only.dialect !== dialect) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `${only.name} works only with a Knex instance for ${only.dialect}, and this one is for ${dialect}.`,
    );
  }
  const lent = transactionOf(adapter);
  async function run(query: Query): Promise<Query> {
    const hasRows = returnsRows(query);
    const mayCopy = adapter.needsJsonCopy && hasRows && query.method !== 'raw';
    const copying = mayCopy ? withJsonCopy(query.sql) : undefined;
    const sent = copying ? { ...query, sql: copying } : query;
    const values = valuesFor(knex, query.bindings ?? []);
    const start = (): Promise<StatementResult> => adapter.runStatement(sent.sql, values, hasRows);
    const result = await (adapter.transaction ? (await lent).send(sent, start) : start());
    const rows = copying
      ? result.rows.map((row) => withoutJsonCopy(knex, row as AnyRow))
      : result.rows;
    return answerFor(dialect, query, { ...result, rows });
  }
  return borrow(knex, {
    connection: { destroy: (): void => undefined },
    send: (query) => run(query as Query),
    readRows: async (query) => (await run(query as Query)).rows ?? [],
    currentTransaction: () => lent,
  });
}

/** By the ORM's object. An entry outlives its transaction, so that a stale object stays out of the connection's next one. */
const slotOf = onceForEach((): { lent?: Promise<AdaptedTransaction> } => ({}));

/** An ORM may have several objects for one transaction, as for its savepoints. */
const byConnection = new WeakMap<Watchable, AdaptedTransaction>();

function transactionOf(adapter: OrmAdapter): Promise<AdaptedTransaction> {
  if (!adapter.transaction) return Promise.resolve(new AdaptedTransaction().end());
  const slot = slotOf(adapter.transaction);
  if (slot.lent) return slot.lent;
  const connection = adapter.connection?.();
  slot.lent =
    connection instanceof Promise
      ? connection.then(transactionOn, () => new AdaptedTransaction().end())
      : Promise.resolve(transactionOn(connection));
  return slot.lent;
}

function transactionOn(connection?: Watchable): AdaptedTransaction {
  if (!connection) return new AdaptedTransaction();
  const known = byConnection.get(connection);
  const lent = known && !known.hasEnded() ? known : new AdaptedTransaction(connection);
  byConnection.set(connection, lent);
  return lent;
}

/** Kysely sends no ROLLBACK where SQLite has rolled back, so only the next BEGIN shows that end. */
const BEGIN = /^\s*(begin|start\s+transaction)\b(?!\s+not\b)/i;

const ROLLBACK_TO = /^\s*rollback(\s+\w+)?\s+to\b/i;

/** For an adapter that cannot be watched. */
function failingTheCommit(dialect: string): string {
  if (dialect !== 'postgresql') return dialect === 'mysql' ? 'rollback release' : 'rollback';
  // PostgreSQL runs a held cursor's query at COMMIT, where this one fails.
  const text = `'A write of the tree has failed in this transaction.' || left(cast(random() as text), 0)`;
  return `declare ns_failed_${randomBytes(6).toString('hex')} cursor with hold for select cast(${text} as integer)`;
}

function notAwaited(what: string): NestedSetError {
  return new NestedSetError(
    'INVALID_INPUT',
    `${what} in the middle of a write of the tree. Await the write.`,
  );
}

class AdaptedTransaction implements LentTransaction {
  private isOver: boolean = false;
  private statements: number = 0;
  /** Knex's statements that the ORM has been given, and has not yet passed to the connection. */
  private readonly unsent: Set<Query> = new Set();
  /** The writes that are under way, or wait for their turn. */
  private writes: number = 0;
  private isHalfWritten: boolean = false;
  /** Why it must not be committed. */
  private spoilt?: { error: unknown; isRolledBack: boolean };
  private readonly stopWatching?: () => void;

  constructor(connection?: Watchable) {
    this.stopWatching =
      connection && watchStatements(connection, (text, ending) => this.admit(text, ending));
  }

  async send(query: Query, start: () => Promise<StatementResult>): Promise<StatementResult> {
    if (this.isOver) throw notInTransaction();
    if (!hasNothingToUndo(query)) {
      this.statements += 1;
      this.isHalfWritten = this.writes > 0;
    }
    this.unsent.add(query);
    try {
      return await start();
    } finally {
      this.unsent.delete(query);
      if (this.isOver) this.end();
    }
  }

  /** Sees each statement on its way to the connection, and throws for one that must not get there. */
  private admit(text: string, ending?: Ending): void {
    const own = [...this.unsent].find(({ sql }) => sql === text);
    if (own) this.unsent.delete(own);
    if (this.isOver) {
      if (own) throw notInTransaction();
      return;
    }
    if (ending === 'rollback' || BEGIN.test(text)) return void this.end();
    // Once the database has rolled back, any statement would commit by itself.
    if (this.spoilt && (ending || this.spoilt.isRolledBack)) throw this.spoilt.error;
    if (ending && this.isHalfWritten) throw notAwaited('The transaction cannot be committed');
    // The rest of such a write would land outside the savepoint that it was meant for.
    if (!own && this.writes > 0 && ROLLBACK_TO.test(text)) {
      this.spoilt ??= { error: notAwaited('A savepoint was rolled back'), isRolledBack: false };
    }
    if (ending) this.end();
    else if (!own) this.statements += 1;
  }

  hasEnded(): boolean {
    return this.isOver;
  }

  /** Where other statements cannot be seen, there may always have been one. */
  countStatements(): number {
    if (!this.stopWatching) this.statements += 1;
    return this.statements;
  }

  async guardWrite<Result>(write: () => Promise<Result>): Promise<Result> {
    this.writes += 1;
    try {
      return await write();
    } finally {
      this.writes -= 1;
      this.isHalfWritten = false;
    }
  }

  /** Outside a transaction, PostgreSQL refuses the write's savepoint, and SQLite makes a transaction of it. */
  async isOpen(knex: Knex): Promise<boolean> {
    if (clientOf(knex).dialect !== 'mysql') return true;
    await serverOf(knex);
    if (avoidsSavepoints(knex)) {
      throw new NestedSetError(
        'INVALID_OPTIONS',
        "An adapter cannot write under Group Replication with several primaries. Pass the driver's connection to transacting.",
      );
    }
    // MySQL takes a savepoint outside a transaction too, but forgets it at once.
    await sendText(knex, 'savepoint ns_open');
    return sendText(knex, 'release savepoint ns_open').then(
      () => true,
      (error: unknown) => {
        if (errorField(error, 'errno') === ER_SP_DOES_NOT_EXIST) return false;
        throw error;
      },
    );
  }

  async abandon(knex: Knex, error: unknown, isRolledBack: boolean): Promise<void> {
    if (this.stopWatching) this.spoilt ??= { error, isRolledBack };
    else await sendText(knex, failingTheCommit(clientOf(knex).dialect)).catch(() => undefined);
  }

  /** The ORM's ROLLBACK may have overtaken a statement of Knex's, which must still be caught. */
  end(): this {
    this.isOver = true;
    if (this.unsent.size === 0) this.stopWatching?.();
    return this;
  }
}

const ER_SP_DOES_NOT_EXIST = '1305';

function sendText(knex: Knex, text: string): Promise<unknown> {
  return send(knex, { sql: text, bindings: [] }, false, { nothingToUndo: true });
}

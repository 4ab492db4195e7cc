import { NestedSetError } from './core/errors';
import { assertNoSurplus, isRecord } from './core/options';
import { show } from './core/show';
import type { SqlTag, StatementResult, TransactionAdapter } from './core/types';
import type { OrmAdapter } from './db/internals/adapter-lender';
import {
  drizzleConnection,
  drizzleKind,
  kyselyConnection,
  prismaConnection,
} from './db/internals/orm-connections';
import { callTag } from './embed';

// The types here say only what an adapter needs of an ORM, so that the package imports none.

interface KyselyResult {
  rows: unknown[];
  numAffectedRows?: bigint;
  insertId?: bigint;
}

interface KyselyTransaction {
  isTransaction: boolean;
  withoutPlugins(): { executeQuery(query: never): Promise<KyselyResult> };
}

interface KyselyTag {
  raw(text: string): { compile(trx: never): object };
}

/**
 * A Kysely transaction for `transacting`. Kysely's plugins do not apply to the tree's statements.
 *
 * @example
 * await kysely.transaction().execute((trx) => tree.transacting(fromKysely(trx, sql)).remove(node));
 */
export function fromKysely(trx: KyselyTransaction, sql: KyselyTag): TransactionAdapter {
  assertNoSurplus('fromKysely', arguments, 2);
  assertHas(trx, 'withoutPlugins', 'fromKysely needs a Kysely transaction');
  assertHas(sql, 'raw', 'fromKysely needs the sql of "kysely" as its second argument');
  const plain = trx.withoutPlugins();
  const adapter: OrmAdapter = {
    transaction: trx.isTransaction ? trx : undefined,
    connection: () => kyselyConnection(trx),
    async runStatement(text, parameters) {
      const query = { ...sql.raw(text).compile(plain as never), parameters };
      const { rows, numAffectedRows = 0n, insertId } = await plain.executeQuery(query as never);
      const isSafe = Number.isSafeInteger(Number(insertId));
      return {
        rows,
        count: Number(numAffectedRows),
        insertId: isSafe ? Number(insertId) : insertId,
      };
    },
  };
  return adapter;
}

interface DrizzleTransaction {
  execute(query: never): PromiseLike<unknown>;
}

/** What pg and mysql2 answer with. */
type DrizzleResult =
  | { rows: unknown[]; rowCount: number | null }
  | [unknown[] | { affectedRows: number; insertId: unknown }];

/**
 * A Drizzle transaction for `transacting`, on `node-postgres` or `mysql2`.
 *
 * @example
 * await db.transaction((tx) => tree.transacting(fromDrizzle(tx, sql)).remove(node));
 */
export function fromDrizzle(tx: DrizzleTransaction, sql: SqlTag<unknown>): TransactionAdapter {
  assertNoSurplus('fromDrizzle', arguments, 2);
  assertHas(tx, 'select', 'fromDrizzle needs a Drizzle transaction');
  assertHas(sql, 'param', 'fromDrizzle needs the sql of "drizzle-orm" as its second argument');
  const kind = String(drizzleKind(tx));
  const [, driver, role] = /^(NodePg|MySql2)(Transaction|Database)$/.exec(kind) ?? [];
  if (!driver) refuse(`fromDrizzle works on node-postgres and mysql2, but got a ${kind}.`);
  const isPostgres = driver === 'NodePg';
  const adapter: OrmAdapter = {
    transaction: role === 'Transaction' ? tx : undefined,
    connection: () => drizzleConnection(tx),
    only: isPostgres
      ? { dialect: 'postgresql', name: 'Drizzle on node-postgres' }
      : { dialect: 'mysql', name: 'Drizzle on mysql2' },
    async runStatement(text, values) {
      const query = callTag(sql, textAround(text, values.length, isPostgres), values);
      try {
        return drizzleResult((await tx.execute(query as never)) as DrizzleResult);
      } catch (error) {
        throw isRecord(error) && 'query' in error && error.cause ? (error.cause as Error) : error;
      }
    },
  };
  return adapter;
}

/** Drizzle puts the same placeholders back, so it does no harm to cut at a `$1` or a `?` in quotes. */
function textAround(text: string, count: number, isNumbered: boolean): string[] {
  const parts: string[] = [];
  let start = 0;
  for (let number = 1; number <= count; number += 1) {
    const placeholder = isNumbered ? `$${number}` : '?';
    const end = text.indexOf(placeholder, start);
    if (end < 0) refuse(`A statement has ${count} values, but only ${number - 1} placeholders.`);
    parts.push(text.slice(start, end));
    start = end + placeholder.length;
  }
  return [...parts, text.slice(start)];
}

function drizzleResult(result: DrizzleResult): StatementResult {
  if (!Array.isArray(result)) return { rows: result.rows, count: result.rowCount ?? 0 };
  const [answer] = result;
  return Array.isArray(answer)
    ? { rows: answer, count: 0 }
    : { rows: [], count: answer.affectedRows, insertId: answer.insertId };
}

interface PrismaTransaction {
  $queryRawUnsafe(text: string, ...values: unknown[]): PromiseLike<unknown>;
  $executeRawUnsafe(text: string, ...values: unknown[]): PromiseLike<number>;
}

/**
 * An interactive transaction of Prisma for `transacting`, on PostgreSQL.
 *
 * @example
 * await prisma.$transaction((tx) => tree.transacting(fromPrisma(tx)).remove(node));
 */
export function fromPrisma(tx: PrismaTransaction): TransactionAdapter {
  assertNoSurplus('fromPrisma', arguments, 1);
  assertHas(tx, '$queryRawUnsafe', 'fromPrisma needs a Prisma transaction');
  const adapter: OrmAdapter = {
    transaction: (tx as { $connect?: unknown }).$connect ? undefined : tx,
    connection: () => prismaConnection(tx),
    only: { dialect: 'postgresql', name: 'fromPrisma' },
    needsJsonCopy: true,
    async runStatement(text, values, returnsRows) {
      try {
        if (!returnsRows) return { rows: [], count: await tx.$executeRawUnsafe(text, ...values) };
        const rows = (await tx.$queryRawUnsafe(text, ...values)) as unknown[];
        return { rows, count: rows.length };
      } catch (error) {
        throw asPostgresError(error);
      }
    },
  };
  return adapter;
}

interface PrismaFailure {
  originalCode?: string;
  originalMessage?: string;
  constraint?: { index?: string };
}

/** The error as pg would have given it, as far as Prisma has kept its parts. */
function asPostgresError(error: unknown): unknown {
  const { meta } = error as { meta?: { driverAdapterError?: { cause?: PrismaFailure } } };
  const { originalCode: code, originalMessage, constraint } = meta?.driverAdapterError?.cause ?? {};
  if (code === undefined) return error;
  const rebuilt = new Error(originalMessage, { cause: error });
  return Object.assign(rebuilt, { code, constraint: constraint?.index });
}

function assertHas(given: unknown, method: string, need: string): void {
  if (typeof (given as Record<string, unknown> | undefined)?.[method] === 'function') return;
  refuse(`${need}, not ${show(given)}.`);
}

function refuse(message: string): never {
  throw new NestedSetError('INVALID_INPUT', message);
}

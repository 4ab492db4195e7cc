import type { Knex } from 'knex';
import { NestedSetError } from '../core/errors';
import { belongsToTransaction } from '../db/internals/client';
import { Sql } from '../db/sql';
import type { TreeContext } from '../table/context';

// SQL that a caller has built with Knex, compiled once so that later changes to it do not count.

/** `what` starts a sentence. */
export function compileSelect(builder: Knex.QueryBuilder, what: string): Sql {
  const { sql: text, bindings, method } = builder.toSQL();
  if (!['select', 'first', 'pluck'].includes(method)) {
    throw new NestedSetError('INVALID_INPUT', `${what} must be a SELECT, and not write.`);
  }
  return new Sql(text, bindings);
}

/** For a builder whose SQL runs on the repository's connection, and so would leave its own transaction. */
export function assertNoOtherTransaction(
  { knex }: TreeContext,
  builder: Knex.QueryBuilder,
  what: string,
): void {
  if (!belongsToTransaction(builder) || knex.isTransaction) return;
  throw new NestedSetError(
    'INVALID_INPUT',
    `${what} belongs to a transaction, but the repository does not. Make this call on transacting(trx).`,
  );
}

const BEFORE_CONDITION = 'select * where ';

/** The condition that a function adds to a builder, or undefined if it adds none. */
export function compileCondition(
  context: TreeContext,
  option: string,
  addTo: (query: Knex.QueryBuilder) => unknown,
): Sql | undefined {
  const builder = context.knex.queryBuilder();
  const result = addTo.call(builder, builder);
  if ((result ?? builder) !== builder || builder.clone().clearWhere().toSQL().sql !== 'select *') {
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `Option "${option}" gets a Knex builder, not a row. It must add only where clauses to that, as in (query) => query.where('active', false).`,
    );
  }
  const { text, values } = compileSelect(builder, `Option "${option}"`);
  const start = text.indexOf(BEFORE_CONDITION);
  return start < 0 ? undefined : new Sql(text.slice(start + BEFORE_CONDITION.length), values);
}

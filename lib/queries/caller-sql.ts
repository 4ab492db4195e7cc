import type { Knex } from 'knex';
import { NestedSetError } from '../core/errors';
import { Sql } from '../sql/sql';
import type { TreeContext } from '../table/context';

// SQL that a caller has built with Knex, compiled once so that later changes to it do not count.

/** `what` starts a sentence. */
export function compileSelect(context: TreeContext, builder: Knex.QueryBuilder, what: string): Sql {
  const { sql: text, bindings, method } = builder.toSQL();
  if (!['select', 'first', 'pluck'].includes(method)) {
    throw new NestedSetError('INVALID_INPUT', `${what} must be a SELECT, and not write.`);
  }
  const { knex, dialect, names } = context;
  const outer = dialect.planner.refusesOuterReferences?.(knex)
    ? outerTables(text).find((name) => name !== names.table.name.toLowerCase())
    : undefined;
  if (outer === undefined) return new Sql(text, bindings);
  throw new NestedSetError(
    'INVALID_INPUT',
    `MariaDB cannot run this list. ${what} refers to "${outer}", a table of the outer query, and MariaDB allows no such ` +
      'reference out of a derived table. Run the list once for each outer row, or join the table to itself: ' +
      'a row is in the branch of `top` if row.lft >= top.lft and row.lft < top.rgt, within one scope.',
  );
}

/** For a builder whose SQL runs on the repository's connection, and so would leave its own transaction. */
export function assertNoOtherTransaction(
  { knex }: TreeContext,
  builder: Knex.QueryBuilder,
  what: string,
): void {
  if (!(builder.client as { transacting?: boolean }).transacting || knex.isTransaction) return;
  throw new NestedSetError(
    'INVALID_INPUT',
    `${what} belongs to a transaction, but the repository does not. Make this call on transacting(trx).`,
  );
}

/** A comment, a string, a quoted or a plain name, or any other character. */
const TOKEN =
  /\/\*[^]*?\*\/|(?:#|--\s).*|'(?:[^'\\]|\\[^])*'|`[^`]*`|"(?:[^"\\]|\\[^])*"|[\p{L}\p{N}_$@]+|\S/gu;
/** A word that qualifies nothing, even in what one database takes for a string or a comment. */
const UNQUALIFYING_WORD = /[\p{L}\p{N}_$]+(?![\p{L}\p{N}_$]|[`"]?\s*\.)/gu;

/**
 * The tables of an outer query that some SQL refers to, in lower case. Those are the names that
 * qualify a column, and that the SQL has nowhere else. In doubt a name is left out.
 */
export function outerTables(text: string): string[] {
  const lower = text.toLowerCase();
  const tokens = Array.from(lower.matchAll(TOKEN), ([token]) => token.replace(/^[`"]|[`"]$/g, ''));
  // After these, or before a function, what looks like a table is a schema.
  const beforeTable = ['from', 'join', 'straight_join', ',', '(', 'for'];
  const isQualifier = (at: number): boolean =>
    /^[\p{L}_]/u.test(tokens[at]) &&
    tokens[at + 1] === '.' &&
    !['.', '('].includes(tokens[at + 3]) &&
    (!beforeTable.includes(tokens[at - 1]) || /^[=<>!]/.test(tokens[at + 3] ?? ''));
  const declared = new Set([
    ...(lower.match(UNQUALIFYING_WORD) ?? []),
    ...tokens.filter((_, at) => tokens[at + 1] !== '.'),
  ]);
  return tokens.filter((name, at) => isQualifier(at) && !declared.has(name));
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
  const { text, values } = compileSelect(context, builder, `Option "${option}"`);
  const start = text.indexOf(BEFORE_CONDITION);
  return start < 0 ? undefined : new Sql(text.slice(start + BEFORE_CONDITION.length), values);
}

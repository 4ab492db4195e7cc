import { NestedSetError } from './core/errors';
import { assertNoSurplus } from './core/options';
import { show } from './core/show';
import type { AnyQuery, Embedded, SqlTag } from './core/types';
import { valuesFor } from './db/internals/adapter-values';
import { isBuilder, knexOf } from './db/internals/builder';
import { describeClient } from './db/internals/client';

/**
 * A builder's query in brackets, as a fragment of an ORM's own SQL. Its values stay bound.
 *
 * @example
 * const below = embed(sql, tree.fullTree(node).select('id'));
 * await db.select().from(products).where(sql`${products.categoryId} in ${below}`);
 */
export function embed<Fragment>(tag: SqlTag<Fragment>, builder: AnyQuery): Embedded<Fragment> {
  assertNoSurplus('embed', arguments, 2);
  if (typeof tag !== 'function' || !isBuilder(builder)) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `embed needs your ORM's sql tag and a builder that has not been awaited. It got ${show(tag)} and ${show(builder)}.`,
    );
  }
  const { dialect = '' } = describeClient(builder);
  const { sql, bindings } = knexOf(builder).raw('?', [builder]).toSQL();
  const parts = textAroundValues(sql, dialect);
  if (parts.length !== bindings.length + 1) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `The query to embed has ${bindings.length} values for ${parts.length - 1} placeholders. In raw SQL, write a question mark that is no placeholder as \\?.`,
    );
  }
  return callTag(tag, parts, valuesFor(builder, bindings)) as Embedded<Fragment>;
}

/** Only MySQL lets a backslash escape a quote. */
const TOKENS = {
  mysql: /'(?:\\[^]|[^'\\])*'|"(?:\\[^]|[^"\\])*"|`[^`]*`|\/\*[^]*?\*\/|-- .*|\\?\?/g,
  standard: /'[^']*'|"[^"]*"|`[^`]*`|\/\*[^]*?\*\/|--.*|\\?\?/g,
};

/** A question mark is text if it is in quotes or in a comment, or if it is escaped as Knex asks. */
function textAroundValues(text: string, dialect: string): string[] {
  const parts: string[] = [];
  let start = 0;
  for (const token of text.matchAll(dialect === 'mysql' ? TOKENS.mysql : TOKENS.standard)) {
    if (token[0] !== '?') continue;
    parts.push(text.slice(start, token.index));
    start = token.index + 1;
  }
  return [...parts, text.slice(start)].map((part) => part.replaceAll('\\?', '?'));
}

/** Calls a tag as if the text had been written with it. */
export function callTag<Fragment>(
  tag: SqlTag<Fragment>,
  parts: string[],
  values: unknown[],
): Fragment {
  // Drizzle would spread an array into a list, unless it is marked as one value.
  const { param } = tag as { param?: (value: unknown) => unknown };
  const bound = param ? values.map((value) => param(value)) : values;
  return tag(Object.assign(parts, { raw: [...parts] }), ...(bound as never[]));
}

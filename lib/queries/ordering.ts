import { join, NOTHING, quote, sql, type Sql } from '../sql';
import type { Columns } from '../storage/names';
import type { RebuildOptions } from '../types';
import type { TreeContext } from './context';

/** PostgreSQL reads an index in order past an IS NULL only if that column is sorted by as well. */
export function boundOrder(
  context: TreeContext,
  columns: Columns,
  bound: Sql,
  descending: boolean,
): Sql[] {
  const unfixed = columns.scope.filter((_, at) => (context.forest?.[at] ?? null) === null);
  return [...unfixed, bound].map((column) => (descending ? sql`${column} desc` : column));
}

export function preorder(context: TreeContext): Sql[] {
  return boundOrder(context, context.names.row, context.names.row.lft, false);
}

/** `orderBy` comes before the table's own order. */
export function siblingOrder(context: TreeContext, orderBy?: RebuildOptions['orderBy']): Sql[] {
  const { orderColumn } = context.config;
  const own =
    orderColumn === undefined
      ? []
      : [sql`${context.names.self}.${quote(context.knex, orderColumn)}`];
  return preorder(context).toSpliced(-1, 0, ...orderTerms(context, orderBy), ...own);
}

/** Each column in turn, with NULL last: the databases do not agree on where it goes. */
export function orderTerms(context: TreeContext, orderBy: RebuildOptions['orderBy']): Sql[] {
  return [orderBy ?? []].flat().map((term) => {
    const { column, order } = typeof term === 'string' ? { column: term, order: 'asc' } : term;
    const name = sql`${context.names.self}.${quote(context.knex, column)}`;
    return sql`${name} is null, ${name}${order === 'desc' ? sql` desc` : NOTHING}`;
  });
}

/** Joins each row to two events: `ns_step` is 1 for its left bound, and -1 for its right. */
export const BOTH_BOUNDS = sql`cross join (select 1 as ns_step union all select -1) as ns_steps`;

/** What comes before ORDER BY in a window. */
export function partitionBy(columns: Sql[]): Sql {
  return columns.length > 0 ? sql`partition by ${join(columns)} ` : NOTHING;
}

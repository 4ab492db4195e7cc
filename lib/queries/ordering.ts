import { NOTHING, quote, sql, type Sql } from '../sql';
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

export function siblingOrder(context: TreeContext): Sql[] {
  const { orderColumn } = context.config;
  const order = preorder(context);
  if (orderColumn === undefined) return order;
  return order.toSpliced(-1, 0, sql`${context.names.self}.${quote(context.knex, orderColumn)}`);
}

/** Each column in turn, with NULL last: the databases do not agree on where it goes. */
export function orderTerms(context: TreeContext, orderBy: RebuildOptions['orderBy']): Sql[] {
  return [orderBy ?? []].flat().map((term) => {
    const { column, order } = typeof term === 'string' ? { column: term, order: 'asc' } : term;
    const name = sql`${context.names.self}.${quote(context.knex, column)}`;
    return sql`${name} is null, ${name}${order === 'desc' ? sql` desc` : NOTHING}`;
  });
}

import { NOTHING, quote, sql, type Sql } from '../sql';
import type { RebuildOptions } from '../types';
import type { Tree } from './context';
import type { Columns } from './names';

/** PostgreSQL reads an index in order past an IS NULL only if that column is sorted by as well. */
export function boundOrder(tree: Tree, columns: Columns, bound: Sql, descending: boolean): Sql[] {
  const unfixed = columns.scope.filter((_, at) => (tree.forest?.[at] ?? null) === null);
  return [...unfixed, bound].map((column) => (descending ? sql`${column} desc` : column));
}

export function preorder(tree: Tree): Sql[] {
  return boundOrder(tree, tree.names.row, tree.names.row.lft, false);
}

export function siblingOrder(tree: Tree): Sql[] {
  const { orderColumn } = tree.config;
  const order = preorder(tree);
  if (orderColumn === undefined) return order;
  return order.toSpliced(-1, 0, sql`${tree.names.self}.${quote(tree.knex, orderColumn)}`);
}

/** Each column in turn, with NULL last: the databases do not agree on where it goes. */
export function orderTerms(tree: Tree, orderBy: RebuildOptions['orderBy']): Sql[] {
  return [orderBy ?? []].flat().map((term) => {
    const { column, order } = typeof term === 'string' ? { column: term, order: 'asc' } : term;
    const name = sql`${tree.names.self}.${quote(tree.knex, column)}`;
    return sql`${name} is null, ${name}${order === 'desc' ? sql` desc` : NOTHING}`;
  });
}

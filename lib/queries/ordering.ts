import type { RebuildOptions } from '../core/types';
import { join, NOTHING, quote, sql, type Sql } from '../db/sql';
import type { TreeContext } from '../table/context';
import type { Columns } from '../table/names';

export function directed(columns: Sql[], descending: boolean): Sql[] {
  return columns.map((column) => (descending ? sql`${column} desc` : column));
}

/**
 * The order of a bound's index: by forest, where more than one is visible, and then by the bound.
 */
export function boundOrder(
  { forest, dialect }: TreeContext,
  columns: Columns,
  bound: Sql,
  descending: boolean,
): Sql[] {
  const scope = columns.scope.filter(
    (_, at) => !forest || (forest[at] === null && dialect.planner.sortsByFixedColumns),
  );
  return directed([...scope, bound], descending);
}

/** The same for rows that a condition holds to one forest, whichever that is. */
export function orderInForest(
  context: TreeContext,
  columns: Columns,
  bound: Sql,
  descending: boolean,
): Sql[] {
  return context.dialect.planner.sortsByFixedColumns
    ? boundOrder(context, columns, bound, descending)
    : directed([bound], descending);
}

export function preorder(context: TreeContext): Sql[] {
  return boundOrder(context, context.names.qualified, context.names.qualified.lft, false);
}

/**
 * An order for rows of one forest that all have one parent. Only an index on the parent can give
 * it, so a planner that is asked for a few of them does not look for those among all the nodes in
 * between.
 */
export function withinFamily(
  context: TreeContext,
  order: Sql[],
  descending: boolean = false,
): Sql[] {
  const { adjacencyColumns, dialect, names } = context;
  if (!adjacencyColumns) return order;
  if (!dialect.planner.sortsByFixedColumns) {
    return order.filter((term) => !names.qualified.scope.includes(term));
  }
  return [...directed([names.qualified.parent], descending), ...order];
}

/** `orderBy` comes before the table's own order. */
export function siblingOrder(context: TreeContext, orderBy?: RebuildOptions['orderBy']): Sql[] {
  const { orderColumn } = context.config;
  const own =
    orderColumn === undefined
      ? []
      : [sql`${context.names.tableAlias}.${quote(context.knex, orderColumn)}`];
  return preorder(context).toSpliced(-1, 0, ...orderTerms(context, orderBy), ...own);
}

/** Each column in turn, with NULL last: the databases do not agree on where it goes. */
export function orderTerms(context: TreeContext, orderBy: RebuildOptions['orderBy']): Sql[] {
  return [orderBy ?? []].flat().map((term) => {
    const { column, order } = typeof term === 'string' ? { column: term, order: 'asc' } : term;
    const name = sql`${context.names.tableAlias}.${quote(context.knex, column)}`;
    return sql`${name} is null, ${name}${order === 'desc' ? sql` desc` : NOTHING}`;
  });
}

/** Joins each row to two events: `ns_step` is 1 for its left bound, and -1 for its right. */
export const BOTH_BOUNDS = sql`cross join (select 1 as ns_step union all select -1) as ns_steps`;

/** What comes before ORDER BY in a window. */
export function partitionBy(columns: Sql[]): Sql {
  return columns.length > 0 ? sql`partition by ${join(columns)} ` : NOTHING;
}

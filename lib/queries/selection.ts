import type { NodeKey } from '../input/node-key';
import { all, ALWAYS, NOTHING, sql, Sql } from '../sql';
import type { Columns } from '../storage/names';
import type { TreeContext } from './context';
import { fencedTable, lockingClause, type FencedTable } from './forest';

/** Some of the rows that a context can see, under the table's own name. */
export interface Selection {
  /**
   * The node to whose forest the rows are held. Without one, they come from every visible forest.
   */
  within?: NodeKey;
  where: Sql;
  /** A derived table, fenced already, that stands in for the tree's where columns are computed. */
  computed?: Sql;
  /** The same table with a column that counts each row's children, which costs another sort. */
  withChildCount?: () => Sql;
  /** The rows are a stretch of the left bound's index. */
  isRange?: boolean;
  /** The rows are found by their ids. */
  isLookup?: boolean;
}

export const EVERY_ROW: Selection = { where: ALWAYS };

export function selectNode(context: TreeContext, key: NodeKey): Selection {
  return { within: key, where: context.dialect.isId(context.names.row.id, key.id), isLookup: true };
}

export function narrow(selection: Selection, condition: Sql): Selection {
  return { ...selection, where: all(selection.where, condition) };
}

export function fenceOf(
  context: TreeContext,
  { within, where, computed, isLookup }: Selection,
): FencedTable {
  return computed
    ? { table: computed, where }
    : fencedTable(context, context.names.row, within, where, isLookup);
}

/** `tail` is what follows the WHERE clause. */
export function selectFrom(
  context: TreeContext,
  columns: Sql,
  selection: Selection,
  tail: Sql = NOTHING,
): Sql {
  const { table, where } = fenceOf(context, selection);
  return sql`select ${columns} from ${table} where ${where} ${tail}${lockingClause(context)}`;
}

/**
 * For a derived table that passes rows' scope on: the names that it gives the scope columns, and
 * the select list for them. Both are empty where there is only one forest to see.
 */
export function passScope(context: TreeContext, from: Columns): { scope: Sql[]; selected: Sql[] } {
  const columns = context.forest ? [] : from.scope;
  const scope = columns.map((_, at) => new Sql(`ns_scope${at}`));
  return { scope, selected: columns.map((column, at) => sql`${column} as ${scope[at]}`) };
}

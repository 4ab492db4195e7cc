import { all, NOTHING, sql, type Sql } from '../sql';
import { inForest, lockingClause } from './conditions';
import type { TreeContext } from './context';

/** Some of the tree's rows, visible under the table's own name. */
export interface Selection {
  /** Stands in for the table where columns are computed. */
  from?: Sql;
  where: Sql;
  /** The rows are a stretch of the left bound's index. */
  isRange?: boolean;
}

export function narrow(selection: Selection, condition: Sql): Selection {
  return { ...selection, where: all(selection.where, condition) };
}

export function wholeForest(context: TreeContext): Selection {
  return { where: inForest(context.names.row, context.forest) };
}

/** `tail` is what follows the WHERE clause. */
export function selectFrom(
  context: TreeContext,
  columns: Sql,
  { from, where }: Selection,
  tail: Sql = NOTHING,
): Sql {
  return sql`select ${columns} from ${from ?? context.names.table.sql} where ${where} ${tail}${lockingClause(context)}`;
}

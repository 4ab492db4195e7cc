import { all, NOTHING, sql, type Sql } from '../sql';
import { fresh, inForest } from './conditions';
import type { Tree } from './context';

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

export function wholeForest(tree: Tree): Selection {
  return { where: inForest(tree.names.row, tree.forest) };
}

/** `tail` is what follows the WHERE clause. */
export function selectFrom(
  tree: Tree,
  columns: Sql,
  { from, where }: Selection,
  tail: Sql = NOTHING,
): Sql {
  return sql`select ${columns} from ${from ?? tree.names.table.sql} where ${where} ${tail}${fresh(tree)}`;
}

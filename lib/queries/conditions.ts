import type { Forest } from '../input/scope';
import type { Interval } from '../intervals/space';
import { all, ALWAYS, NOTHING, sql, type Sql } from '../sql';
import type { Tree } from './context';
import type { Columns } from './names';

/** Ends every SELECT, subqueries too: a locking clause does not reach into them. */
export function fresh(tree: Tree): Sql {
  return tree.stale ? sql` for update` : NOTHING;
}

export function boundValue(tree: Tree, ticks: Big): Sql {
  return tree.dialect.bound(tree.space.encode(ticks), tree.space);
}

export function inForest(columns: Columns, forest: Forest | undefined): Sql {
  if (!forest) return ALWAYS;
  return all(
    ...forest.map((value, at) =>
      value === null ? sql`${columns.scope[at]} is null` : sql`${columns.scope[at]} = ${value}`,
    ),
  );
}

/** The node with this id, if the tree may see it. */
export function isNode(tree: Tree, columns: Columns, id: string): Sql {
  return all(tree.dialect.isId(columns.id, id), inForest(columns, tree.forest));
}

/** One of a node's columns (from `names.node`) as it is now; NULL if there is no such node. */
export function lookUp(tree: Tree, id: string, column: Sql): Sql {
  const { table, node } = tree.names;
  return sql`(select ${column} from ${table.sql} as ns_node where ${isNode(tree, node, id)}${fresh(tree)})`;
}

/** Rows of the tree's forest or, where it sees them all, of the given node's forest. */
export function inForestOf(tree: Tree, columns: Columns, id: string | undefined): Sql {
  if (tree.forest || id === undefined) return inForest(columns, tree.forest);
  return tree.dialect.sameValues(
    columns.scope.map((column, at) => [column, lookUp(tree, id, tree.names.node.scope[at])]),
  );
}

export function shareForest(tree: Tree, a: Columns, b: Columns): Sql {
  if (tree.forest) return inForest(a, tree.forest);
  return tree.dialect.sameValues(a.scope.map((column, at) => [column, b.scope[at]]));
}

/** A node's descendants, by a range on the left bound alone; without a node, the forest. */
export function inBranchOf(
  tree: Tree,
  columns: Columns,
  id: string | undefined,
  includeSelf: boolean = false,
): Sql {
  const forest = inForestOf(tree, columns, id);
  if (id === undefined) return forest;
  const { node } = tree.names;
  const from = sql`${columns.lft} ${includeSelf ? sql`>=` : sql`>`} ${lookUp(tree, id, node.lft)}`;
  return all(forest, from, sql`${columns.lft} < ${lookUp(tree, id, node.rgt)}`);
}

/** A node and its descendants, by bounds that were read under the forest's lock. */
export function inInterval(tree: Tree, columns: Columns, { lft, rgt }: Interval): Sql {
  return all(
    inForest(columns, tree.forest),
    sql`${columns.lft} >= ${boundValue(tree, lft)} and ${columns.lft} < ${boundValue(tree, rgt)}`,
  );
}

/** A node's ancestors by their bounds. It scans, so it is for where parent ids cannot be walked. */
export function aroundNode(tree: Tree, columns: Columns, id: string, includeSelf: boolean): Sql {
  const lft = lookUp(tree, id, tree.names.node.lft);
  return all(
    inForestOf(tree, columns, id),
    sql`${columns.lft} ${includeSelf ? sql`<=` : sql`<`} ${lft} and ${columns.rgt} > ${lft}`,
  );
}

import { all, integer, join, quote, sql, type Sql } from '../db/sql';
import type { TreeContext } from '../table/context';
import type { Columns } from '../table/names';
import { isChildOf } from './conditions';
import { rowsOf, type Within } from './forest';
import { pairsOf, type NodeSet } from './node-set';
import { partitionBy, siblingOrder, withinFamily } from './ordering';
import { scopeAliases, type KeyQuery } from './selection';

// The first so many children of each node of a set, in sibling order.

/** MySQL and MariaDB plan a subquery for each node, which for more of them outweighs the gain. */
const MAX_SEPARATE_NODES = 200;

/** IS TRUE keeps a planner off the left bound's index. */
const isPlaced = ({ lft }: Columns): Sql => sql`(${lft} is not null) is true`;

/** Reads a page of the parent's index for each node, if the database can, and else all the children. */
export function firstByParent(context: TreeContext, nodes: NodeSet, limit: number): KeyQuery {
  const { dialect, names } = context;
  const { qualified, node, other } = names;
  const pageOf = (columns: Sql, within: Within, isChild: Sql): Sql =>
    sql`select ${columns} from ${rowsOf(context, qualified, within, all(isChild, isPlaced(qualified)))}
      order by ${join(withinFamily(context, siblingOrder(context)))} limit ${integer(limit)}`;

  if (dialect.planner.seeksByOuterRow) {
    // By bound, not by id: beside a scope, SQLite may prefer a scan of the forest to a few ids.
    const page = pageOf(qualified.lft, node, isChildOf(context, qualified, node.id));
    const isOnPage = dialect.inQuery(other.lft, () => page);
    return (select) => sql`select ${select(other)} from ${pairsOf(context, nodes, isOnPage)}`;
  }
  if (nodes.keys.length > 0 && nodes.keys.length <= MAX_SEPARATE_NODES) {
    const { scope, selected } = scopeAliases(context, qualified);
    const columns = join([sql`${qualified.id} as ns_id`, ...selected]);
    const pages = nodes.keys.map(
      (key) => sql`(${pageOf(columns, key, dialect.isId(qualified.parent, key.id))})`,
    );
    return (select) =>
      sql`select ${select({ id: sql`ns_id`, scope })} from (${join(pages, ' union all ')}) as ns_pages`;
  }
  const isChild = all(isChildOf(context, other, node.id), isPlaced(other));
  return firstByRank(
    context,
    limit,
    (columns) => sql`select ${columns} from ${pairsOf(context, nodes, isChild)}`,
  );
}

/**
 * Numbers all the children of each node. `selectPairs` must select the given columns for each node,
 * as `names.node`, with each of its children, as `names.other`.
 */
export function firstByRank(
  context: TreeContext,
  limit: number,
  selectPairs: (columns: Sql) => Sql,
): KeyQuery {
  const { knex, config, names } = context;
  const { node, other } = names;
  const { scope, selected } = scopeAliases(context, other);
  const { orderColumn } = config;
  const sortKey = orderColumn === undefined ? other.lft : sql`ns_other.${quote(knex, orderColumn)}`;
  const columns = sql`${node.id} as ns_parent, ${other.id} as ns_id, ${sortKey} as ns_order, ${other.lft} as ns_lft`;
  const ranked = sql`select ${join([sql`ns_id`, ...scope])},
      row_number() over (${partitionBy([sql`ns_parent`, ...scope])}order by ns_order, ns_lft) as ns_rank
    from (${selectPairs(join([columns, ...selected]))}) as ns_pairs`;
  return (select) =>
    sql`select ${select({ id: sql`ns_id`, scope })} from (${ranked}) as ns_ranked where ns_rank <= ${integer(limit)}`;
}

import { join, sql, type Sql } from '../sql';
import type { TreeContext } from './context';
import { isAmong, type KeyQuery } from './key-query';
import { BOTH_BOUNDS, partitionBy } from './ordering';
import { narrow, passScope, selectFrom, type Selection } from './selection';

/**
 * Leaves out each row of the selection that meets the condition, with its branch. In one sorted
 * pass, a running sum adds 1 at the left bound of each such row and takes 1 at its right bound.
 */
export function pruned(context: TreeContext, selection: Selection, condition: Sql): Selection {
  const { row } = context.names;
  const { scope, selected } = passScope(context, row);
  const key = join([sql`ns_id`, ...scope]);
  const columns = [
    sql`${row.id} as ns_id, ${row.lft} as ns_lft, ${row.rgt} as ns_rgt`,
    sql`case when ${condition} then 1 else 0 end as ns_match`,
    ...selected,
  ];
  const tested = selectFrom(context, join(columns), narrow(selection, sql`${row.lft} is not null`));
  const sums = sql`select ${key}, ns_step,
      sum(ns_step * ns_match) over (${partitionBy(scope)}order by case ns_step when 1 then ns_lft else ns_rgt end rows unbounded preceding) as ns_open
    from (${tested}) as ns_tested ${BOTH_BOUNDS} where ns_step = 1 or ns_match = 1`;
  const hidden: KeyQuery = (select) =>
    sql`select ${select({ id: sql`ns_id`, scope })} from (${sums}) as ns_sums where ns_step = 1 and ns_open > 0`;
  return narrow(selection, sql`not (${isAmong(context, hidden)})`);
}

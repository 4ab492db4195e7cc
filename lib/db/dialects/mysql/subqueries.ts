import { NOTHING, sql, type Sql } from '../../sql';
import type { IdQuery } from '../dialect';

// MySQL gets some plans for an IN subquery wrong. If that reads one derived table, 8.0 and 8.4 can
// lose its WHERE. As a join it can repeat a row for each match, or in 9.6 lose rows under DISTINCT.
// So the subquery is put in a derived table that is sure to be materialised, in comments that only
// MySQL runs. There must be exactly one such level: a WITH that lies any deeper is not run again for
// each row of an outer query, and all would get the rows of the first.

/**
 * DISTINCT leaves one match and no WHERE. The hint has the statement start from these rows: MySQL
 * overrates the size of a recursive query, and would read the whole forest instead.
 */
export function inQuery(column: Sql, subquery: IdQuery): Sql {
  return sql`${column} in (/*!80000 select /*+ semijoin(dupsweedout) */ * from ( */
    ${subquery(sql`/*!80000 distinct */ `)} /*!80000 ) as ns_set */)`;
}

/** The LIMIT leaves no WHERE. DISTINCT would merge a caller's ids by their own collation. */
export function inFoundRows(value: Sql, subquery: Sql, hint: Sql = NOTHING): Sql {
  return sql`${value} in (/*!80000 select ${hint} * from ( */
    ${subquery} /*!80000 limit 9223372036854775807) as ns_set */)`;
}

export function inSet(value: Sql, subquery: Sql): Sql {
  return inFoundRows(value, subquery, sql`/*+ no_semijoin() */`);
}

export const secondTable: Sql = sql`/*!80000 cross join (select 1 as ns_one) as ns_second */`;

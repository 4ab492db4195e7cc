import type { ForestContext } from '../queries/context';
import { boundOrder } from '../queries/ordering';
import { selectFrom } from '../queries/selection';
import { selectRecords } from '../rows/select-records';
import type { NodeRecord } from '../rows/stored-node';
import { all, ALWAYS, integer, join, sql, type Sql } from '../sql';

const PAGE_ROWS = 10_000;

async function* pages<Row>(
  context: ForestContext,
  columns: Sql,
  where: Sql,
  order: Sql[],
  after: (last: Row) => Sql,
): AsyncGenerator<Row[]> {
  const tail = sql`order by ${join(order)} limit ${integer(PAGE_ROWS)}`;
  for (let from = ALWAYS; ;) {
    const page = await selectRecords<Row>(
      context,
      selectFrom(context, columns, { where: all(from, where) }, tail),
    );
    yield page;
    if (page.length < PAGE_ROWS) return;
    from = after(page[page.length - 1]);
  }
}

/** Rows by id, a page at a time, so that a table of any size fits in memory. */
export function scanById<Row extends { id: string } = NodeRecord>(
  context: ForestContext,
  columns: Sql,
  where: Sql,
): AsyncGenerator<Row[]> {
  const { id } = context.names.row;
  return pages<Row>(context, columns, where, [id], (last) => sql`${id} > ${last.id}`);
}

/** The rows of one forest that have a left bound, in its order, a page at a time. */
export function scanByLeft<Row extends NodeRecord = NodeRecord>(
  context: ForestContext,
  columns: Sql,
  where: Sql,
): AsyncGenerator<Row[]> {
  const { row } = context.names;
  const order = [...boundOrder(context, row, row.lft, false), row.id];
  return pages<Row>(context, columns, all(where, sql`${row.lft} is not null`), order, (last) => {
    const lft = context.dialect.bound(last.lft ?? '', context.space);
    return sql`${row.lft} >= ${lft} and (${row.lft} > ${lft} or ${row.id} > ${last.id})`;
  });
}

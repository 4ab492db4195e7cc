import { inBatches } from '../core/collections';
import { nodeNotFound } from '../core/errors';
import type { AnyRow } from '../core/types';
import { all, ALWAYS, integer, join, sql, type Sql } from '../db/sql';
import { boundOrder } from '../queries/ordering';
import type { ForestContext, TreeContext } from '../table/context';
import { byIds, load, postProcessRow, wholeRow } from './load';
import type { NodeRecord } from './stored-node';

const PAGE_ROWS = 10_000;

async function* pages<Row>(
  context: ForestContext,
  columns: Sql,
  where: Sql,
  order: Sql[],
  after: (last: Row) => Sql,
  pageRows: number = PAGE_ROWS,
): AsyncGenerator<Row[]> {
  const tail = sql`order by ${join(order)} limit ${integer(pageRows)}`;
  for (let from = ALWAYS; ;) {
    const page = await load<Row>(context, { where: all(from, where), columns, tail });
    yield page;
    if (page.length < pageRows) return;
    from = after(page[page.length - 1]);
  }
}

/** Rows by id, a page at a time, so that a table of any size fits in memory. */
export function scanById<Row extends { id: string } = NodeRecord>(
  context: ForestContext,
  columns: Sql,
  where: Sql,
): AsyncGenerator<Row[]> {
  const { id } = context.names.qualified;
  return pages<Row>(context, columns, where, [id], (last) => sql`${id} > ${last.id}`);
}

/** The rows of one forest that have a left bound, in its order, a page at a time. */
export function scanByLeft<Row extends NodeRecord = NodeRecord>(
  context: ForestContext,
  columns: Sql,
  where: Sql,
  pageRows?: number,
): AsyncGenerator<Row[]> {
  const { qualified } = context.names;
  const order = [...boundOrder(context, qualified, qualified.lft, false), qualified.id];
  const after = (last: Row): Sql => {
    const lft = context.dialect.bound(last.lft ?? '', context.space);
    return sql`${qualified.lft} >= ${lft} and (${qualified.lft} > ${lft} or ${qualified.id} > ${last.id})`;
  };
  return pages<Row>(
    context,
    columns,
    all(where, sql`${qualified.lft} is not null`),
    order,
    after,
    pageRows,
  );
}

/** Rows as the caller sees them, which may be wide. */
const CALLER_PAGE_ROWS = 2000;

/** The rows with these ids, in this order and as the caller gets them. All must exist. */
export async function* scanRows(
  context: ForestContext,
  ids: string[],
  columns: Sql = wholeRow(context),
): AsyncGenerator<AnyRow[]> {
  const probes = { ns_key: context.dialect.asText(context.names.qualified.id) };
  for (const page of inBatches(ids, CALLER_PAGE_ROWS)) {
    const rows = await load<AnyRow>(context, {
      ...byIds(context, page),
      columns,
      probes,
      hasRawBounds: true,
    });
    const rowOf = new Map(rows.map(({ ns_key: id, ...row }) => [id, row]));
    yield page.map((id) => {
      const row = rowOf.get(id);
      if (!row) throw nodeNotFound(context.config, id);
      return postProcessRow(context, row);
    });
  }
}

/** Sums over some rows, by which one statement shows whether a bulk write has arrived. */
export interface Checksum {
  rows: number;
  withId: number;
  withBounds: number;
  /** Both are undefined with bounds only. */
  withParent?: number;
  depths?: number;
}

export async function checksumOf(context: TreeContext, where: Sql): Promise<Checksum> {
  const { qualified } = context.names;
  const links = context.adjacencyColumns;
  const sums = [
    sql`count(*) as total, count(${qualified.id}) as named, count(case when ${qualified.lft} < ${qualified.rgt} then 1 end) as placed`,
    ...(links
      ? [sql`count(${qualified.parent}) as linked, sum(${qualified.depth}) as depths`]
      : []),
  ];
  const [found] = await load<Record<string, unknown>>(context, { where, columns: join(sums) });
  return {
    rows: Number(found.total),
    withId: Number(found.named),
    withBounds: Number(found.placed),
    ...(links && { withParent: Number(found.linked), depths: Number(found.depths) }),
  };
}

export function matchesChecksum(
  stored: Checksum,
  expected: Required<Omit<Checksum, 'withId' | 'withBounds'>>,
): boolean {
  return (
    [stored.rows, stored.withId, stored.withBounds].every((count) => count === expected.rows) &&
    (stored.withParent ?? expected.withParent) === expected.withParent &&
    (stored.depths ?? expected.depths) === expected.depths
  );
}

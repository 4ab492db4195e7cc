import type { TreeContext } from '../queries/context';
import { selectFrom } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { selectRecords } from '../rows/select-records';
import { join, sql, type Sql } from '../sql';

/** Sums over some rows, by which one statement shows whether a bulk write has arrived. */
export interface Tally {
  rows: number;
  withId: number;
  withBounds: number;
  /** Both are undefined with bounds only. */
  withParent?: number;
  depths?: number;
}

export async function tallyRows(context: TreeContext, where: Sql): Promise<Tally> {
  const { row } = context.names;
  const links = structureOf(context).links(context);
  const sums = [
    sql`count(*) as total, count(${row.id}) as named, count(case when ${row.lft} < ${row.rgt} then 1 end) as placed`,
    ...(links ? [sql`count(${row.parent}) as linked, sum(${row.depth}) as depths`] : []),
  ];
  const [found] = await selectRecords<Record<string, unknown>>(
    context,
    selectFrom(context, join(sums), { where }),
  );
  return {
    rows: Number(found.total),
    withId: Number(found.named),
    withBounds: Number(found.placed),
    ...(links && { withParent: Number(found.linked), depths: Number(found.depths) }),
  };
}

export function matchesTally(
  stored: Tally,
  expected: Required<Omit<Tally, 'withId' | 'withBounds'>>,
): boolean {
  return (
    [stored.rows, stored.withId, stored.withBounds].every((count) => count === expected.rows) &&
    (stored.withParent ?? expected.withParent) === expected.withParent &&
    (stored.depths ?? expected.depths) === expected.depths
  );
}

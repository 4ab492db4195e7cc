import type { Column } from '../dialects/catalog';
import { numberNodes, type Outline } from '../outline/outline';
import type { ForestContext } from '../queries/context';
import { selectFrom } from '../queries/selection';
import { selectRows, sql } from '../sql';
import { rewriteRows } from './batches';

/**
 * Gives each live node below a trashed one the mark of that ancestor, so that the two are restored
 * together. Returns the outline with all its trashed nodes.
 */
export async function spreadMarks(
  context: ForestContext,
  outline: Outline,
  described: Column[],
): Promise<Outline> {
  const { knex, config, dialect } = context;
  const { id, deleted } = context.names.row;
  if (config.deletedColumn === undefined || !deleted) return outline;
  const records = await selectRows<{ id: string; mark: string }>(
    knex,
    selectFrom(context, sql`${dialect.asText(id)} as id, ${dialect.asText(deleted)} as mark`, {
      where: sql`${deleted} is not null`,
    }),
  );
  if (records.length === 0) return outline;

  const { ids, parents } = outline;
  const stored = new Map(records.map((record) => [record.id, record.mark]));
  const marks = new Map<number, string>();
  const rows: string[][] = [];
  for (const at of numberNodes(parents).preorder) {
    const mark = stored.get(ids[at]) ?? marks.get(parents[at]);
    if (mark === undefined) continue;
    marks.set(at, mark);
    if (!stored.has(ids[at])) rows.push([ids[at], mark]);
  }
  await rewriteRows(context, { columns: [config.deletedColumn], rows, everyRow: true }, described);
  return { ...outline, trashed: new Set(marks.keys()) };
}

import { batchColumn } from '../dialects/common';
import type { Column } from '../dialects/dialect';
import type { ForestContext } from '../queries/context';
import { fencedTable } from '../queries/forest';
import { describeTable, requireColumn } from '../rows/table-columns';
import { ALWAYS, quote, sql, type Sql } from '../sql';
import { runBatches, type Batch } from './pipeline';

const BATCH_ROWS = 5000;

export interface Rewrite {
  /** The columns that each row has values for, after its id. */
  columns: string[];
  rows: Iterable<(string | null)[]>;
  /** Set on every row alike. */
  also?: [string, Sql][];
  onBatch?: (rows: number) => void;
}

/** Gives many rows new values by id, some thousands to a statement. */
export async function rewriteRows(
  context: ForestContext,
  rewrite: Rewrite,
  described?: Column[],
): Promise<void> {
  const { knex, dialect, names } = context;
  const known = described ?? (await describeTable(context));
  const columns = [context.config.idColumn, ...rewrite.columns].map((name) =>
    requireColumn(context, known, name),
  );
  const assignments = [
    ...rewrite.columns.map((name, at): [string, Sql] => [name, sql`v.${batchColumn(at + 1)}`]),
    ...(rewrite.also ?? []),
  ].map(([name, value]): [Sql, Sql] => [quote(knex, name), value]);

  function* updates(): Generator<Batch> {
    for (const rows of inBatches(rewrite.rows, BATCH_ROWS)) {
      const batch = {
        ...fencedTable(context, names.node, undefined, ALWAYS, true),
        id: names.node.id,
        columns,
        rows,
        assignments,
      };
      yield { statement: dialect.updateRows(batch), rows: rows.length };
    }
  }
  await runBatches(knex, updates(), rewrite.onBatch);
}

export function* inBatches<Item>(items: Iterable<Item>, size: number): Generator<Item[]> {
  let batch: Item[] = [];
  for (const item of items) {
    if (batch.push(item) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

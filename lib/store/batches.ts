import { batchColumn } from '../dialects/common';
import type { Column } from '../dialects/dialect';
import { NestedSetError } from '../errors';
import { physicalName, quote, sql, type Sql } from '../sql';
import type { Tree } from '../tree';
import { runBatches, type Batch } from './pipeline';

const BATCH_ROWS = 5000;

export function findColumn(tree: Tree, columns: Column[], name: string): Column | undefined {
  const wanted = physicalName(tree.knex, name);
  return (
    columns.find((column) => column.name === wanted) ??
    columns.find((column) => column.name.toLowerCase() === wanted.toLowerCase())
  );
}

export function requireColumn(tree: Tree, columns: Column[], name: string): Column {
  const column = findColumn(tree, columns, name);
  if (column) return column;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `"${tree.config.table}" has no column "${name}". It has: ${columns.map((c) => c.name).join(', ')}.`,
  );
}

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
  tree: Tree,
  rewrite: Rewrite,
  described?: Column[],
): Promise<void> {
  const { knex, dialect, names } = tree;
  const known = described ?? (await dialect.catalog.columns(knex, names.table));
  const columns = [tree.config.idColumn, ...rewrite.columns].map((name) =>
    requireColumn(tree, known, name),
  );
  const assignments = [
    ...rewrite.columns.map((name, at): [string, Sql] => [name, sql`v.${batchColumn(at + 1)}`]),
    ...(rewrite.also ?? []),
  ].map(([name, value]): [Sql, Sql] => [quote(knex, name), value]);

  function* updates(): Generator<Batch> {
    for (const rows of inBatches(rewrite.rows, BATCH_ROWS)) {
      const batch = { table: names.table.sql, id: names.bare.id, columns, rows, assignments };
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

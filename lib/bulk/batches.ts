import type { Knex } from 'knex';
import type { Column } from '../dialects/catalog';
import { batchColumn } from '../dialects/common';
import { notWritten } from '../errors';
import type { ScopeValues } from '../input/scope';
import type { ForestContext } from '../queries/context';
import { fencedTable, lockingClause, type FencedTable } from '../queries/forest';
import type { Assignments } from '../rows/write-rows';
import { all, join, NOTHING, quote, quotePhysical, selectRows, sql, type Sql } from '../sql';
import { describeTable, requireColumn } from '../storage/columns';
import { runBatches, type Batch } from './pipeline';

const BATCH_ROWS = 5000;

export interface Rewrite {
  /** The columns that each row has values for, after its id. */
  columns: string[];
  rows: Iterable<(string | null)[]>;
  /**
   * Set on every row alike, by a move. Without it the rewrite is upkeep, and no edit of the rows.
   */
  also?: Assignments;
  /** The forest in which `also` leaves the rows. */
  arrivesIn?: ScopeValues;
  /** Writes even the rows that seem to have these values already. */
  everyRow?: boolean;
  /**
   * With triggers every batch is read back, and without them none. If it is not known, the first.
   */
  hasTriggers?: boolean;
  onBatch?: (rows: number) => void;
}

/**
 * Gives many rows new values by id, some thousands to a statement. A row that has them already is
 * not written, so that it fires no trigger.
 */
export async function rewriteRows(
  context: ForestContext,
  rewrite: Rewrite,
  described?: Column[],
): Promise<void> {
  const { knex, dialect, names, config } = context;
  const known = described ?? (await describeTable(context));
  const columns = [config.idColumn, ...rewrite.columns].map((name) =>
    requireColumn(context, known, name),
  );
  const written = rewrite.columns.map((name, at): [Sql, Sql] => [
    quote(knex, name),
    sql`v.${batchColumn(at + 1)}`,
  ]);
  const others =
    rewrite.also?.map(([name, value]): [Sql, Sql] => [quote(knex, name), value]) ??
    keptTimestamps(knex, known, sql`ns_node.`);
  const differs = sql`(${join(
    written.map(([column, value]) => dialect.isDistinct(sql`ns_node.${column}`, value)),
    ' or ',
  )})`;
  const fenceOfBatch = (forest: ScopeValues): FencedTable =>
    fencedTable(
      { ...context, forest },
      names.node,
      undefined,
      dialect.isInBatch(names.node.id),
      true,
    );
  const { table, where } = fenceOfBatch(context.forest);
  const { where: hasArrived } = fenceOfBatch(rewrite.arrivesIn ?? context.forest);

  // A count cannot tell a row that was skipped from one that needed no change, nor what a trigger
  // has made of the values.
  const readBack = async (batch: Sql, expected: number): Promise<void> => {
    // MySQL refuses to lock a JSON_TABLE, and a locking clause does not reach into a subquery.
    const given = context.lockingReads ? sql`(select * from ${batch}) as v` : batch;
    const [{ total }] = await selectRows<{ total: unknown }>(
      knex,
      sql`select count(*) as total from ${table} join ${given} on ${hasArrived} where not ${differs}${lockingClause(context)}`,
    );
    if (Number(total) !== expected) {
      throw notWritten(config, `set ${rewrite.columns.join(', ')} of every row`);
    }
  };

  function* updates(): Generator<Batch> {
    let isFirst = true;
    for (const rows of inBatches(rewrite.rows, BATCH_ROWS)) {
      const batch = dialect.batchTable(columns, rows);
      const mayTrustCount = !(rewrite.hasTriggers ?? isFirst);
      isFirst = false;
      yield {
        statement: dialect.updateRows({
          table,
          batch,
          where: rewrite.everyRow || rewrite.also ? where : all(where, differs),
          assignments: [...written, ...others],
        }),
        rows: rows.length,
        confirm: async (count): Promise<void> =>
          mayTrustCount && count === rows.length ? undefined : readBack(batch, rows.length),
      };
    }
  }
  await runBatches(knex, updates(), rewrite.onBatch);
}

/** Assignments that keep MySQL's ON UPDATE CURRENT_TIMESTAMP from taking upkeep for an edit. */
export function keptTimestamps(
  knex: Knex,
  columns: Column[],
  qualifier: Sql = NOTHING,
): [Sql, Sql][] {
  return columns
    .filter(({ updatesItself }) => updatesItself)
    .map(({ name }) => [quotePhysical(knex, name), sql`${qualifier}${quotePhysical(knex, name)}`]);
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

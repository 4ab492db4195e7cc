import { withinLimits } from '../bulk/insert-batches';
import type { Batch } from '../bulk/pipeline';
import type { Column } from '../dialects/catalog';
import { batchColumn } from '../dialects/common';
import { bindable, type ParsedValues } from '../input/values';
import type { ForestContext } from '../queries/context';
import { fencedTable, insertInto } from '../queries/forest';
import { structureOf } from '../queries/structure-of';
import { integer, join, quotePhysical, sql, type Sql } from '../sql';
import { requireColumn } from '../storage/columns';
import type { BatchMaker } from './insert-branches';

/** A row finds its changed values by a search through its batch, so those batches are short. */
const MAX_CHANGED_ROWS = 200;

const ROW_NUMBER: Column = { name: 'number', type: 'int', collation: null, nullable: false };

/**
 * Copies rows inside the database, so that no driver or mapper alters a value on the way. `ids` are
 * those of the originals, and `changes` the values in which each copy is to differ. Counters and
 * marks are copied too, as they hold for the copy just as well.
 */
export function copyBatches(
  source: ForestContext,
  described: Column[],
  ids: string[],
  changes: ParsedValues[],
): BatchMaker {
  const { knex, config, dialect, names, space } = source;
  const columnOf = (name: string): Column => requireColumn(source, described, name);
  const links = structureOf(source).links(source);
  const placed = [
    config.leftColumn,
    config.rightColumn,
    ...(links ? [links.parent, links.depth] : []),
  ].map(columnOf);
  const id = columnOf(config.idColumn);
  const { table, where } = fencedTable(
    source,
    names.node,
    undefined,
    dialect.isInBatch(names.node.id),
    true,
  );

  return function* batches(group, placementOf): Generator<Batch> {
    const changed = Object.keys(changes[group[0]].columns).map(columnOf);
    const written = [id, ...placed, ...changed, ...config.scope.map(columnOf)];
    const copied = described.filter(
      (column) => !written.includes(column) && !column.generatedAs && !column.countsUp,
    );
    const nameOf = ({ name }: Column): Sql => quotePhysical(knex, name);
    const insert = insertInto(source, [...placed, ...changed, ...copied].map(nameOf));
    const valuesOf = (at: number): unknown[] => Object.values(changes[at].columns);

    for (const batch of withinLimits(
      source,
      group,
      valuesOf,
      changed.length > 0 ? MAX_CHANGED_ROWS : undefined,
    )) {
      const rows = batch.map((at, number) => {
        const { lft, rgt, parent, depth } = placementOf(at);
        return [
          ids[at],
          String(number),
          space.encode(lft),
          space.encode(rgt),
          ...(links ? [parent, String(depth)] : []),
        ];
      });
      const values = batch.map(valuesOf);
      const changedValue = (column: Column, place: number): Sql => {
        const cases = values.map(
          (row, number) =>
            sql`when '${integer(number)}' then ${dialect.asColumnValue(sql`${bindable(row[place])}`, column)}`,
        );
        return sql`case v.${batchColumn(1)} ${join(cases, ' ')} end`;
      };
      const selected = [
        ...placed.map((_, at) => sql`v.${batchColumn(at + 2)}`),
        ...changed.map(changedValue),
        ...copied.map((column) => sql`ns_node.${nameOf(column)}`),
        ...placementOf(batch[0]).forest,
      ];
      yield {
        statement: sql`${insert} select ${join(selected)} from ${table} join ${dialect.batchTable([id, ROW_NUMBER, ...placed], rows)} on ${where}`,
        rows: batch.length,
      };
    }
  };
}

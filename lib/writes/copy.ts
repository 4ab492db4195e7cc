import { NestedSetError } from '../core/errors';
import { callback } from '../core/options';
import type { ParentArray } from '../core/outline';
import { field, withoutKeys } from '../core/rows';
import type { AnyRow, Copy, CopyOptions, NodeId } from '../core/types';
import type { Column } from '../db/dialects/catalog';
import type { Dialect } from '../db/dialects/dialect';
import { withoutLength } from '../db/dialects/postgres';
import { batchColumn } from '../db/dialects/standard';
import { integer, join, NOTHING, quotePhysical, sql, type Sql } from '../db/sql';
import { inInterval } from '../queries/conditions';
import { insertInto, scopedTable } from '../queries/forest';
import { exactKeyColumns } from '../queries/selection';
import { withinLimits, type Batch } from '../store/batches';
import { auditBranch, readBranches } from '../store/branches';
import { loadRow, loadVisibleNode } from '../store/load';
import { scanRows } from '../store/scan';
import type { StoredNode } from '../store/stored-node';
import { columnOfValue, readColumns, requireColumn } from '../table/columns';
import {
  callerView,
  type ForestContext,
  type LockedContext,
  type TreeContext,
} from '../table/context';
import { nodeKey } from '../table/node-key';
import { parseMove } from '../table/position';
import { respell } from '../table/spellings';
import { bindable, parseValues, roleOf, type ParsedValues } from '../table/values';
import { explainIdError } from './id-errors';
import { newNodeToPlace } from './insert';
import { insertBranches, type BatchMaker } from './insert-branches';
import { withMoveLocks } from './move';
import { storedNodeToPlace } from './next-sibling';

/** Copies a branch. It is read first, so it may be copied into itself. */
export async function copy(
  context: TreeContext,
  node: unknown,
  position: unknown,
  options?: CopyOptions,
): Promise<Copy> {
  const { config } = context;
  const key = nodeKey(node, config);
  const { target, allowScopeChange } = parseMove('copy', config, position, options, {
    values: callback,
  });
  return withMoveLocks(
    context,
    key,
    target.anchor,
    allowScopeChange,
    async (source, destination) => {
      const top = await loadVisibleNode(source, key.id);
      await auditBranch(source, top);
      const { ids, parents } = await readOutline(callerView(source), top);
      const tableColumns = await readColumns(source);
      const { oldIds, changes, newTop } = await readChanges(
        source,
        tableColumns,
        ids,
        options?.values,
      );

      const newIds = await insertBranches(
        {
          locked: destination,
          target,
          nodes: changes,
          parents: Array.from(parents),
          given: [newTop],
          placed: newNodeToPlace(source, changes[0], storedNodeToPlace(source, top.id)),
          isTrashed: top.isTrashed,
        },
        { wantsId: () => true, makeBatches: copyBatches(source, tableColumns, ids, changes) },
      ).catch((error: unknown) => {
        throw explainIdError(destination, error, changes);
      });
      const stored = ids.map((_, at) => newIds.get(at) as string);
      const pairs: [NodeId, NodeId][] = [];
      for await (const page of scanRows(destination, stored, idOnly(destination))) {
        for (const row of page) {
          pairs.push([oldIds[pairs.length], field(row, config.idColumn) as NodeId]);
        }
      }
      return { node: await loadRow(destination, stored[0]), ids: new Map(pairs) };
    },
  );
}

/** Without the records, which a large copy need not hold on to. */
async function readOutline(context: ForestContext, top: StoredNode): Promise<ParentArray> {
  const { ids, parents } = await readBranches(context, {
    where: inInterval(context, context.names.qualified, top),
  });
  return { ids, parents };
}

function idOnly(context: TreeContext): Sql {
  return join([context.names.unqualified.id, ...exactKeyColumns(context, NOTHING)]);
}

/** Asks the caller for the values of each copy. `newTop` is all that `beforeAdd` can be told. */
async function readChanges(
  source: LockedContext,
  tableColumns: Column[],
  ids: string[],
  valuesFor: CopyOptions['values'],
): Promise<{ oldIds: NodeId[]; changes: ParsedValues[]; newTop: AnyRow }> {
  const { idColumn, hooks } = source.config;
  const oldIds: NodeId[] = [];
  const changes: ParsedValues[] = [];
  let newTop: AnyRow | undefined;
  const columns = valuesFor || hooks.beforeAdd ? undefined : idOnly(source);
  for await (const page of scanRows(source, ids, columns)) {
    for (const row of page) {
      oldIds.push(field(row, idColumn) as NodeId);
      const given = (valuesFor && (await valuesFor(row))) ?? {};
      changes.push(parseChanges(source, tableColumns, respell(source, given)));
      newTop ??= { ...withoutKeys(row, (name) => roleOf(source, name) !== 'plain'), ...given };
    }
  }
  return { oldIds, changes, newTop: newTop ?? {} };
}

function parseChanges(context: TreeContext, tableColumns: Column[], given: unknown): ParsedValues {
  const values = parseValues(context, given);
  for (const name of Object.keys(values.columns)) columnOfValue(context, tableColumns, name);
  if (values.parent === undefined) return values;
  throw new NestedSetError(
    'INVALID_INPUT',
    `The values of a copy cannot set "${context.config.parentColumn}". The position places it.`,
  );
}

/** A row finds its changed values by a search through its batch, so those batches are short. */
const MAX_CHANGED_ROWS = 200;

const ROW_NUMBER: Column = { name: 'number', type: 'int', collation: null, nullable: false };

/**
 * Copies rows inside the database, so that no driver or mapper alters a value on the way. `ids` are
 * those of the originals, and `changes` the values in which each copy is to differ. Counters and
 * marks are copied too, as they hold for the copy just as well.
 */
function copyBatches(
  source: ForestContext,
  tableColumns: Column[],
  ids: string[],
  changes: ParsedValues[],
): BatchMaker {
  const { knex, config, dialect, names, space } = source;
  const columnOf = (name: string): Column => requireColumn(source, tableColumns, name);
  const links = source.adjacencyColumns;
  const placed = [
    config.leftColumn,
    config.rightColumn,
    ...(links ? [links.parent, links.depth] : []),
  ].map(columnOf);
  const id = columnOf(config.idColumn);
  const { table, where } = scopedTable(
    source,
    names.node,
    undefined,
    dialect.isInBatch(names.node.id),
    true,
  );

  return function* batches(group, placementOf): Generator<Batch> {
    const changed = Object.keys(changes[group[0]].columns).map(columnOf);
    const written = [id, ...placed, ...changed, ...config.scope.map(columnOf)];
    const copied = tableColumns.filter(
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
            sql`when '${integer(number)}' then ${asColumnValue(dialect, sql`${bindable(row[place])}`, column)}`,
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

/** In a CASE, PostgreSQL would take a binding for text. */
function asColumnValue({ name }: Dialect, value: Sql, { type }: Column): Sql {
  return name === 'postgres' ? sql`cast(${value} as ${withoutLength(type)})` : value;
}

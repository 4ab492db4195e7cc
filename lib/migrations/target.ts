import { NestedSetError } from '../core/errors';
import { numberNodes, ROOT, type Numbering, type ParentArray } from '../core/outline';
import type { HierarchyKind } from '../core/types';
import { decimalType } from '../db/dialects/standard';
import { sql, Sql } from '../db/sql';
import { findColumn, requireColumn } from '../table/columns';
import type { TreeContext } from '../table/context';
import type { MigrationNotes } from '../table/lock-table';
import { DENOM, encodeFractions, FLOAT_PLACES, hyrarchyValues, NUMER } from './hyrarchy';
import type { InspectedTable } from './migrate';
import { copyType } from './steps';

/** What a table of one kind looks like after `removeHierarchy`. */
export interface TargetKind {
  /** The columns to write. */
  writes: string[];
  /** Those of them that may have to be added. */
  adds: [string, Sql][];
  /**
   * The types of the left and the right bound, if they stay, and their types while they are
   * written.
   */
  boundTypes?: [string, string];
  interimTypes?: [string, string];
  /** The columns that get NOT NULL back, if no row has NULL there by then. */
  required: string[];
  /** The columns to keep even though `addHierarchy` added them. */
  keeps: string[];
  /** Checks that a forest can be written at all, and gives a way to list its rows. */
  prepare(outline: ParentArray): () => Generator<(string | null)[]>;
}

type BoundValues = (outline: ParentArray) => (at: number, numbering: Numbering) => string[];

function boundValues(context: TreeContext, to: HierarchyKind): BoundValues {
  switch (to) {
    case 'adjacency':
      return () => () => [];
    case 'nested-set':
      return () =>
        (at, { opens, closes }) => [String(opens[at] + 1), String(closes[at] + 1)];
    case 'hausdorff':
      return () =>
        (at, { opens, closes, childCounts }) => [
          String(opens[at] + 1),
          String((childCounts[at] > 0 ? closes : opens)[at] + 1),
        ];
    case 'hyrarchy':
      return (outline) => {
        const fractions = encodeFractions(context, outline);
        return (at) => hyrarchyValues(fractions.get(at));
      };
  }
}

/** A type that holds both the old bounds and the new. */
function interimType({ config }: TreeContext, to: HierarchyKind): string {
  const scale = Math.max(
    config.scale,
    Math.min(30, 65 - Math.max(10, config.precision - config.scale)),
  );
  if (to !== 'hyrarchy' || scale >= FLOAT_PLACES) return decimalType({ precision: 65, scale });
  throw new NestedSetError(
    'LIMIT_EXCEEDED',
    `The bounds of "${config.table}" have no room for fractions. Convert to 'adjacency' instead.`,
  );
}

/**
 * The notes can be written by any writer of the tree, so only a plain type goes from there into
 * DDL.
 */
const PLAIN_TYPE = /^[a-z]+\d?( precision)? ?(\(\d+(, ?\d+)?\))?( unsigned)?( zerofill)?$/i;

function boundTypes(
  { types }: InspectedTable,
  notes: MigrationNotes,
  to: HierarchyKind,
): [string, string] | undefined {
  if (to === 'adjacency') return undefined;
  const usual = { 'nested-set': 'integer', hausdorff: types.decimal, hyrarchy: types.float }[to];
  const restored = (former: string = ''): string => {
    // Whole numbers or long fractions are written, and a decimal type may have had no room for
    // them.
    const isRoomy = to === 'nested-set' || !former.includes(',');
    return to === notes.from && PLAIN_TYPE.test(former) && isRoomy ? former : usual;
  };
  return [restored(notes.boundType), restored(notes.rightBoundType ?? notes.boundType)];
}

function largestValue(type: string): number {
  const [, precision, scale = '0'] = /^(?:decimal|numeric)\((\d+)(?:,(\d+))?\)/.exec(type) ?? [];
  if (precision) return 10 ** (Number(precision) - Number(scale)) - 1;
  const bits =
    { tinyint: 7, smallint: 15, mediumint: 23, float: 24, real: 24 }[type.split(/\W/)[0]] ?? 53;
  return 2 ** (bits + (type.includes('int') && type.includes('unsigned') ? 1 : 0)) - 1;
}

function assertRoom(
  { config, dialect }: TreeContext,
  { ids }: ParentArray,
  types: string[] = [],
): void {
  const narrow = dialect.textBounds
    ? undefined
    : types.find((type) => largestValue(type) < 2 * ids.length);
  if (narrow === undefined) return;
  throw new NestedSetError(
    'LIMIT_EXCEEDED',
    `A forest of "${config.table}" has ${ids.length} nodes, whose bounds no longer fit ${narrow}. Nothing was written. Convert to another kind with "to".`,
  );
}

export function targetKind(
  context: TreeContext,
  table: InspectedTable,
  notes: MigrationNotes,
  to: HierarchyKind,
  positionColumn?: string,
): TargetKind {
  const { config, dialect } = context;
  const { parentColumn, leftColumn, rightColumn, depthColumn } = config;
  const { columns } = table;
  const isUndo = to === notes.from;
  const needsParent = to === 'adjacency' || to === 'hyrarchy' || (to === 'nested-set' && !isUndo);
  // A parent column that was left alone beside the bounds is out of date by now.
  const writesParent =
    config.boundsOnly && (needsParent || findColumn(context, columns, parentColumn) !== undefined);
  const writesDepth = isUndo && notes.depthFromOne === true;
  const dropped = isUndo ? (notes.dropped ?? []) : [];

  const adds: [string, Sql][] = [];
  for (const [at, name] of to === 'hyrarchy' ? [NUMER, DENOM].entries() : []) {
    const type = dropped.at(at)?.type ?? '';
    adds.push([
      name,
      new Sql(PLAIN_TYPE.test(type) && largestValue(type) >= 2 ** 31 - 1 ? type : 'integer'),
    ]);
  }
  if (writesParent) {
    adds.push([parentColumn, copyType(requireColumn(context, columns, config.idColumn))]);
  }
  if (positionColumn !== undefined) adds.push([positionColumn, sql`integer`]);

  const bounds = to === 'adjacency' ? [] : [leftColumn, rightColumn];
  const types = boundTypes(table, notes, to);
  // SQLite converts a value only when it is written, so there the final types serve from the start.
  const interim = types && !dialect.textBounds ? interimType(context, to) : undefined;
  const valuesFor = boundValues(context, to);
  return {
    writes: [...bounds, ...adds.map(([name]) => name), ...(writesDepth ? [depthColumn] : [])],
    adds,
    boundTypes: types,
    interimTypes: interim === undefined ? types : [interim, interim],
    required: [
      ...(isUndo && notes.parentRequired ? [parentColumn] : []),
      ...dropped.flatMap(({ name, nullable }) => (nullable ? [] : name)),
    ],
    keeps: [
      ...(needsParent ? [parentColumn] : []),
      ...bounds,
      ...(to === 'nested-set' && !isUndo ? [depthColumn] : []),
    ],
    prepare(outline) {
      if (to !== 'hyrarchy') assertRoom(context, outline, types);
      const boundsOf = valuesFor(outline);
      return function* rows(): Generator<(string | null)[]> {
        const { ids, parents } = outline;
        const numbering = numberNodes(parents);
        for (const [at, id] of ids.entries()) {
          const row: (string | null)[] = [id, ...boundsOf(at, numbering)];
          if (writesParent) row.push(parents[at] === ROOT ? null : ids[parents[at]]);
          if (positionColumn !== undefined) row.push(String(numbering.places[at]));
          if (writesDepth) row.push(String(numbering.depths[at] + 1));
          yield row;
        }
      };
    },
  };
}

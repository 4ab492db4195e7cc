import { decimalType } from '../../dialects/common';
import type { Column } from '../../dialects/dialect';
import { NestedSetError } from '../../errors';
import { numberNodes, ROOT, type Numbering, type Outline } from '../../outline/outline';
import type { TreeContext } from '../../queries/context';
import { findColumn, requireColumn } from '../../rows/table-columns';
import { sql, type Sql } from '../../sql';
import type { HierarchyKind } from '../../types';
import { DENOM, encodeFractions, FLOAT_PLACES, hyrarchyValues, NUMER } from './hyrarchy';
import { copyType, type MigrationNotes } from './lock-table-setup';

/** What a table of one kind looks like after `removeHierarchy`. */
export interface TargetKind {
  /** The columns to write. */
  writes: string[];
  /** Those of them that may have to be added. */
  adds: [string, Sql][];
  /** The type of the bounds, if they stay; and one that holds both the old values and the new. */
  boundType?: string;
  interimType?: string;
  /** The columns to keep even though `addHierarchy` added them. */
  keeps: string[];
  /** Checks that a forest can be written at all, and gives a way to list its rows. */
  prepare(outline: Outline): () => Generator<(string | null)[]>;
}

type BoundValues = (outline: Outline) => (at: number, numbering: Numbering) => string[];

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

function interimType({ config, dialect }: TreeContext, to: HierarchyKind): string | undefined {
  if (to === 'adjacency' || dialect.textBounds) return undefined;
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

export function targetKind(
  context: TreeContext,
  columns: Column[],
  notes: MigrationNotes,
  to: HierarchyKind,
  positionColumn?: string,
): TargetKind {
  const { config, dialect } = context;
  const { parentColumn, leftColumn, rightColumn } = config;
  const isUndo = to === notes.from;
  const needsParent = to === 'adjacency' || to === 'hyrarchy' || (to === 'nested-set' && !isUndo);
  // A parent column that was left alone beside the bounds is out of date by now.
  const writesParent =
    config.boundsOnly && (needsParent || findColumn(context, columns, parentColumn) !== undefined);

  const adds: [string, Sql][] = [];
  if (to === 'hyrarchy') adds.push([NUMER, sql`integer`], [DENOM, sql`integer`]);
  if (writesParent) {
    adds.push([parentColumn, copyType(requireColumn(context, columns, config.idColumn))]);
  }
  if (positionColumn !== undefined) adds.push([positionColumn, sql`integer`]);

  const usualType = {
    adjacency: undefined,
    'nested-set': 'integer',
    hausdorff: 'decimal(65,30)',
    hyrarchy: dialect.catalog.floatType,
  }[to];
  // Whole numbers are written, and a decimal type may have had no room for them.
  const formerType =
    isUndo && !/\((\d+),\s*\d+\)/.test(notes.boundType ?? '') ? notes.boundType : undefined;
  const valuesFor = boundValues(context, to);
  return {
    writes: [
      ...(to === 'adjacency' ? [] : [leftColumn, rightColumn]),
      ...adds.map(([name]) => name),
    ],
    adds,
    boundType: usualType && (formerType ?? usualType),
    interimType: interimType(context, to),
    keeps: [
      ...(needsParent ? [parentColumn] : []),
      ...(to === 'adjacency' ? [] : [leftColumn, rightColumn]),
      ...(to === 'nested-set' && !isUndo ? [config.depthColumn] : []),
    ],
    prepare(outline) {
      const boundsOf = valuesFor(outline);
      return function* rows(): Generator<(string | null)[]> {
        const { ids, parents } = outline;
        const numbering = numberNodes(parents);
        for (const [at, id] of ids.entries()) {
          const row: (string | null)[] = [id, ...boundsOf(at, numbering)];
          if (writesParent) row.push(parents[at] === ROOT ? null : ids[parents[at]]);
          if (positionColumn !== undefined) row.push(String(numbering.places[at]));
          yield row;
        }
      };
    },
  };
}

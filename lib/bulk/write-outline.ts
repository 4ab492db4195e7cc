import type { Column } from '../dialects/dialect';
import { forestFull } from '../errors';
import { boundAt, spreadBetween, type Spread } from '../intervals/placement';
import type { Interval } from '../intervals/space';
import { numberNodes, ROOT, type Numbering, type Outline } from '../outline/outline';
import type { ForestContext, TreeContext } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import type { Sql } from '../sql';
import { rewriteRows } from './batches';
import type { ProgressCounter } from './progress';

export function spreadOver(
  context: TreeContext,
  outline: Outline,
  range: Interval = context.space.root,
): Spread {
  const spread = spreadBetween(range.lft, range.rgt, 2 * outline.ids.length);
  if (!spread) throw forestFull(context.config.table);
  return spread;
}

type Row = (string | null)[];

/** Writes an outline's bounds, and `also` on every row. */
export function writeOutline(
  context: ForestContext,
  outline: Outline,
  spread: Spread,
  also?: [string, Sql][],
): Promise<void> {
  const numbering = numberNodes(outline.parents);
  function* rows(): Generator<Row> {
    for (const at of numbering.preorder) {
      yield [outline.ids[at], ...boundsAt(context, spread, numbering, at)];
    }
  }
  return rewriteRows(context, {
    columns: [context.config.leftColumn, context.config.rightColumn],
    rows: rows(),
    also,
  });
}

export interface ForestWrite {
  described: Column[];
  onBatch: ProgressCounter;
  /**
   * The bounds have their indexes already, so rows go in preorder: one pass along each index. If
   * not, they go as they were read, which is usually one pass along the table.
   */
  indexed: boolean;
}

/** Writes everything that follows from an outline of a whole forest. */
export function writeForest(
  context: ForestContext,
  outline: Outline,
  { described, onBatch, indexed }: ForestWrite,
): Promise<void> {
  const { leftColumn, rightColumn, childrenCountColumn: counter } = context.config;
  const links = structureOf(context).links(context);
  const columns = [
    leftColumn,
    rightColumn,
    ...(links ? [links.parent, links.depth] : []),
    ...(counter ? [counter] : []),
  ];
  const { ids, parents } = outline;
  const spread = spreadOver(context, outline);
  const numbering = numberNodes(parents);

  function* rows(): Generator<Row> {
    for (const at of indexed ? numbering.preorder : ids.keys()) {
      const row: Row = [ids[at], ...boundsAt(context, spread, numbering, at)];
      if (links) {
        row.push(parents[at] === ROOT ? null : ids[parents[at]], String(numbering.depths[at]));
      }
      if (counter) row.push(String(numbering.childCounts[at]));
      yield row;
    }
  }
  return rewriteRows(context, { columns, rows: rows(), onBatch }, described);
}

function boundsAt(
  { space }: ForestContext,
  spread: Spread,
  { opens, closes }: Numbering,
  at: number,
): string[] {
  return [opens[at], closes[at]].map((rank) => space.encode(boundAt(spread, rank)));
}

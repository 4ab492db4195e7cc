import type { Column } from '../dialects/catalog';
import { forestFull } from '../errors';
import { boundAt, spreadBetween, type Spread } from '../intervals/placement';
import type { Interval } from '../intervals/space';
import {
  liveChildCounts,
  numberNodes,
  ROOT,
  type Numbering,
  type Outline,
} from '../outline/outline';
import type { ForestContext, TreeContext } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { rewriteRows, type Rewrite } from './batches';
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

/** Writes an outline's bounds, and for a move what else changes. */
export function writeOutline(
  context: ForestContext,
  outline: Outline,
  spread: Spread,
  move?: Pick<Rewrite, 'also' | 'arrivesIn'>,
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
    ...move,
  });
}

export interface ForestWrite extends Pick<Rewrite, 'everyRow' | 'hasTriggers'> {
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
  { described, indexed, ...rest }: ForestWrite,
): Promise<void> {
  const { leftColumn, rightColumn } = context.config;
  const spread = spreadOver(context, outline);
  const numbering = numberNodes(outline.parents);
  const links = linkValues(context, outline, numbering);
  function* rows(): Generator<Row> {
    for (const at of indexed ? numbering.preorder : outline.ids.keys()) {
      yield [outline.ids[at], ...boundsAt(context, spread, numbering, at), ...links.of(at)];
    }
  }
  const columns = [leftColumn, rightColumn, ...links.columns];
  return rewriteRows(context, { ...rest, columns, rows: rows() }, described);
}

/** The parent, depth and counter columns, as far as the table has them, and each node's values. */
export function linkValues(
  context: TreeContext,
  { ids, parents, trashed }: Outline,
  { depths }: Numbering,
): { columns: string[]; of(at: number): Row } {
  const { childrenCountColumn: counter } = context.config;
  const links = structureOf(context).links(context);
  const childCounts = liveChildCounts(parents, trashed);
  return {
    columns: [...(links ? [links.parent, links.depth] : []), ...(counter ? [counter] : [])],
    of(at): Row {
      const row = links ? [parents[at] === ROOT ? null : ids[parents[at]], String(depths[at])] : [];
      if (counter) row.push(String(childCounts[at]));
      return row;
    },
  };
}

function boundsAt(
  { space }: ForestContext,
  spread: Spread,
  { opens, closes }: Numbering,
  at: number,
): string[] {
  return [opens[at], closes[at]].map((rank) => space.encode(boundAt(spread, rank)));
}

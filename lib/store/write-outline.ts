import type { Column } from '../dialects/dialect';
import { forestFull } from '../errors';
import { boundAt, spreadBetween, type Spread } from '../intervals/placement';
import type { Interval } from '../intervals/space';
import { numberNodes, ROOT, type Outline } from '../outline/outline';
import { structureOf } from '../queries/structure';
import type { Sql } from '../sql';
import type { Tree } from '../tree';
import { rewriteRows } from './batches';
import type { Tally } from './progress';

export function spreadOver(
  tree: Tree,
  outline: Outline,
  range: Interval = tree.space.root,
): Spread {
  const spread = spreadBetween(range.lft, range.rgt, 2 * outline.ids.length);
  if (!spread) throw forestFull(tree.config.table);
  return spread;
}

/** Writes an outline's bounds, and `also` on every row. */
export function writeOutline(
  tree: Tree,
  outline: Outline,
  spread: Spread,
  also?: [string, Sql][],
): Promise<void> {
  const { leftColumn, rightColumn } = tree.config;
  return rewriteRows(tree, {
    columns: [leftColumn, rightColumn],
    rows: rowsOf(tree, outline, spread),
    also,
  });
}

/** Writes everything that follows from an outline of a whole forest. */
export function writeForest(
  tree: Tree,
  outline: Outline,
  described: Column[],
  onBatch: Tally,
): Promise<void> {
  const { leftColumn, rightColumn, childrenCountColumn: counter } = tree.config;
  const links = structureOf(tree).links(tree);
  const columns = [
    leftColumn,
    rightColumn,
    ...(links ? [links.parent, links.depth] : []),
    ...(counter ? [counter] : []),
  ];
  const rows = rowsOf(
    tree,
    outline,
    spreadOver(tree, outline),
    links !== undefined,
    counter !== undefined,
  );
  return rewriteRows(tree, { columns, rows, onBatch }, described);
}

function* rowsOf(
  { space }: Tree,
  { ids, parents }: Outline,
  spread: Spread,
  linked: boolean = false,
  counted: boolean = false,
): Generator<(string | null)[]> {
  const { opens, closes, depths, childCounts } = numberNodes(parents);
  for (const [at, id] of ids.entries()) {
    const row: (string | null)[] = [
      id,
      space.encode(boundAt(spread, opens[at])),
      space.encode(boundAt(spread, closes[at])),
    ];
    if (linked) row.push(parents[at] === ROOT ? null : ids[parents[at]], String(depths[at]));
    if (counted) row.push(String(childCounts[at]));
    yield row;
  }
}

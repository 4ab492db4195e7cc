import type { Column } from '../dialects/dialect';
import { corruptTree, forestFull, listIds, NestedSetError } from '../errors';
import {
  callback,
  checkOptions,
  identifier,
  isRecord,
  oneOf,
  rule,
  type Rule,
} from '../input/options';
import { boundAt, spreadBetween, type Spread } from '../intervals/placement';
import type { Interval } from '../intervals/space';
import { outlineFromBounds, toSpan, type BoundedOutline, type Span } from '../outline/from-bounds';
import { outlineFromLinks, type Link } from '../outline/from-links';
import { numberNodes, ROOT, type Outline } from '../outline/outline';
import { structureOf } from '../queries/structure';
import { join, NOTHING, quote, selectRows, sql, type Sql } from '../sql';
import type { Tree } from '../tree';
import type { RebuildOptions } from '../types';
import { rewriteRows } from './batches';
import { boundsColumns, selectFrom, wholeForest, type NodeRecord } from './nodes';
import type { Tally } from './progress';
import { scanByLeft } from './scan';

export const REBUILD_RULES: Record<keyof RebuildOptions, Rule> = {
  orderBy: rule('a column, { column, order }, or a list of them', (value) =>
    [value].flat().every((term: unknown) => {
      if (!isRecord(term)) return !identifier(term);
      checkOptions('orderBy', term, { column: identifier, order: oneOf('asc', 'desc') });
      return term.column !== undefined;
    }),
  ),
  orphans: oneOf('refuse', 'root'),
  onProgress: callback,
};

/** Each column in turn, with NULL last as it is nowhere in all three databases by default. */
export function orderTerms(tree: Tree, orderBy: RebuildOptions['orderBy']): Sql[] {
  return [orderBy ?? []].flat().map((term) => {
    const { column, order } = typeof term === 'string' ? { column: term, order: 'asc' } : term;
    const name = sql`${tree.names.self}.${quote(tree.knex, column)}`;
    return sql`${name} is null, ${name}${order === 'desc' ? sql` desc` : NOTHING}`;
  });
}

/** The ids of a forest in the database's own order, ties by id, with `parent` as their parent. */
export function readLinks(
  tree: Tree,
  order: Sql[],
  parent: Sql = tree.names.row.parent,
): Promise<Link[]> {
  const { dialect, names } = tree;
  const columns = sql`${dialect.asText(names.row.id)} as id, ${dialect.asText(parent)} as parent`;
  return selectRows(
    tree.knex,
    selectFrom(tree, columns, wholeForest(tree), sql`order by ${join([...order, names.row.id])}`),
  );
}

/** The outline that parent ids describe. Orphans and cycles are refused, or else become roots. */
export function acceptLinks(
  tree: Tree,
  links: Link[],
  { orphans: policy }: RebuildOptions,
): Outline {
  const { ids, parents, indexOf, orphans, cycles } = outlineFromLinks(links);
  const named = (nodes: number[]): string => listIds(nodes.map((at) => ids[at]));
  if (indexOf.size < ids.length || indexOf.has(null as never)) {
    const shared = ids.filter((id, at) => indexOf.get(id) !== at || (id as string | null) === null);
    throw new NestedSetError(
      'CORRUPT_TREE',
      `Every row of "${tree.config.table}" needs an id of its own. Mend these first: ${listIds(shared.map(String))}.`,
    );
  }
  const faults = [
    orphans.length > 0 && `orphans, whose parent is missing or in another scope: ${named(orphans)}`,
    cycles.length > 0 && `nodes in a cycle of parents: ${named(cycles.flat())}`,
  ].filter((fault) => fault !== false);
  if (faults.length > 0 && policy !== 'root') throw refusal(tree, faults.join('; and '));
  return { ids, parents };
}

function refusal(tree: Tree, faults: string): NestedSetError {
  return new NestedSetError(
    'CORRUPT_TREE',
    `"${tree.config.table}" has ${faults}. Nothing was written. Mend these rows, or pass { orphans: 'root' } to make roots of them.`,
  );
}

export async function nestPages(
  pages: AsyncIterable<NodeRecord[]>,
  onPage?: Tally,
): Promise<BoundedOutline> {
  const spans: Span[] = [];
  for await (const page of pages) {
    for (const record of page) spans.push(toSpan(record));
    onPage?.(page.length);
  }
  return outlineFromBounds(spans);
}

/** The outline that bounds describe, with siblings in their order unless `orderBy` gives another. */
export async function acceptBounds(
  tree: Tree,
  outline: BoundedOutline,
  options: RebuildOptions,
): Promise<Outline> {
  if (outline.misfits.length > 0 && options.orphans !== 'root') {
    throw refusal(
      tree,
      `nodes with missing, reversed, shared or crossing bounds: ${listIds(outline.misfits)}`,
    );
  }
  if (options.orderBy === undefined) return outline;
  const { ids, parents } = outline;
  const parentOf = new Map(
    ids.map((id, at) => [id, parents[at] === ROOT ? null : ids[parents[at]]]),
  );
  const order = [...orderTerms(tree, options.orderBy), tree.names.row.lft];
  const links = await readLinks(tree, order, sql`null`);
  for (const link of links) link.parent = parentOf.get(link.id) ?? null;
  return acceptLinks(tree, links, options);
}

/** The outline of some rows that must nest properly. */
export async function readSoundOutline(tree: Tree, where: Sql): Promise<Outline> {
  const outline = await nestPages(scanByLeft(tree, boundsColumns(tree), where));
  if (outline.misfits.length === 0) return outline;
  throw corruptTree(
    `The bounds of ${listIds(outline.misfits)} in "${tree.config.table}" do not nest`,
  );
}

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

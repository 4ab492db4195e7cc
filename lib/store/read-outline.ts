import { inBatches } from '../core/collections';
import { brokenLinks, cannotRebuild, corruptTree, listIds, NestedSetError } from '../core/errors';
import {
  correctLink,
  outlineFromBounds,
  outlineFromLinks,
  parentIdAt,
  toSpan,
  type BoundedOutline,
  type Link,
  type ParentArray,
  type Span,
} from '../core/outline';
import type { ProgressCounter } from '../core/progress';
import type { RebuildOptions } from '../core/types';
import { selectRows } from '../db/run';
import { ALWAYS, join, sql, type Sql } from '../db/sql';
import { inIds, lockingClause, rowsOf } from '../queries/forest';
import { orderTerms } from '../queries/ordering';
import { EVERY_ROW, selectFrom } from '../queries/selection';
import type { ForestContext } from '../table/context';
import { scanById, scanByLeft } from './scan';
import { boundsColumns, type NodeRecord } from './stored-node';

/** The ids of a forest in the database's own order, ties by id, with `parent` as their parent. */
export function readLinks(
  context: ForestContext,
  order: Sql[],
  parent: Sql = context.names.qualified.parent,
): Promise<Link[]> {
  const { dialect, names } = context;
  const columns = sql`${dialect.asText(names.qualified.id)} as id, ${dialect.asText(parent)} as parent`;
  return selectRows(
    context.knex,
    selectFrom(context, columns, EVERY_ROW, sql`order by ${join([...order, names.qualified.id])}`),
  );
}

/** The outline that parent ids describe. Orphans and cycles are refused, or else become roots. */
export async function checkLinks(
  context: ForestContext,
  links: Link[],
  { orphans: policy }: RebuildOptions,
): Promise<ParentArray> {
  let outline = outlineFromLinks(links);
  const mended = await canonicalizeParents(
    context,
    outline.orphans.map((at) => links[at]),
  );
  if (mended.length > 0) outline = outlineFromLinks(links);
  const { ids, parents, indexOf, orphans, cycles } = outline;
  const idsOf = (nodes: number[]): string[] => nodes.map((at) => ids[at]);
  if (indexOf.size < ids.length || indexOf.has(null as never)) {
    const shared = ids.filter((id, at) => indexOf.get(id) !== at || (id as string | null) === null);
    throw new NestedSetError(
      'CORRUPT_TREE',
      `Every row of "${context.config.table}" needs an id of its own. Mend these first: ${listIds(shared.map(String))}.`,
    );
  }
  if (orphans.length + cycles.length > 0 && policy !== 'root') {
    throw brokenLinks(context.config.table, idsOf(orphans), idsOf(cycles.flat()));
  }
  const relinked = new Map<number, string | null>();
  links.forEach(({ parent, stored = parent }, at) => {
    if (stored !== parentIdAt(outline, at)) relinked.set(at, stored);
  });
  return { ids, parents, relinked };
}

/** The stored id of the row's parent, as text. NULL for a root and for an orphan. */
export function storedParentId(context: ForestContext): Sql {
  const { qualified, other } = context.names;
  const parent = rowsOf(context, other, undefined, sql`${other.id} = ${qualified.parent}`, true);
  return sql`(select ${context.dialect.asText(other.id)} from ${parent} limit 1${lockingClause(context)})`;
}

/** A seeming orphan may spell its parent 'Tools' for 'tools'. Mends such links, and gives them. */
export async function canonicalizeParents<Each extends Link>(
  context: ForestContext,
  orphans: Each[],
): Promise<Each[]> {
  const { dialect, names } = context;
  const { qualified } = names;
  const columns = sql`${dialect.asText(qualified.id)} as id, ${storedParentId(context)} as parent`;
  const mended: Each[] = [];
  // Numeric ids are skipped: if their texts differ, so do the columns' types, and a lookup would
  // change nothing.
  for (const batch of inBatches(
    orphans.filter(({ parent }) => Number.isNaN(Number(parent))),
    5000,
  )) {
    const byId = new Map(batch.map((link) => [link.id, link]));
    const where = inIds(context, qualified.id, [...byId.keys()]);
    const found = await selectRows<Link>(
      context.knex,
      selectFrom(context, columns, { where, isLookup: true }),
    );
    for (const { id, parent } of found) {
      const link = byId.get(id);
      if (!link || parent === null || parent === link.parent) continue;
      correctLink(link, parent);
      mended.push(link);
    }
  }
  return mended;
}

async function nestPages(
  pages: AsyncIterable<NodeRecord[]>,
  onPage?: ProgressCounter,
): Promise<BoundedOutline> {
  const spans: Span[] = [];
  for await (const page of pages) {
    for (const record of page) spans.push(toSpan(record));
    onPage?.(page.length);
  }
  return outlineFromBounds(spans);
}

/**
 * The outline that bounds describe, with siblings in their order unless `orderBy` gives another.
 */
async function checkBounds(
  context: ForestContext,
  outline: BoundedOutline,
  options: RebuildOptions,
): Promise<ParentArray> {
  if (outline.invalidIds.length > 0 && options.orphans !== 'root') {
    throw cannotRebuild(
      context.config.table,
      `nodes with missing, reversed, shared or crossing bounds: ${listIds(outline.invalidIds)}`,
    );
  }
  if (options.orderBy === undefined) return outline;
  const parentOf = new Map(outline.ids.map((id, at) => [id, parentIdAt(outline, at)]));
  const order = [...orderTerms(context, options.orderBy), context.names.qualified.lft];
  const links = await readLinks(context, order, sql`null`);
  for (const link of links) link.parent = parentOf.get(link.id) ?? null;
  return { ...(await checkLinks(context, links, options)), relinked: undefined };
}

/** The outline of some rows that must nest properly. */
export async function readSoundOutline(context: ForestContext, where: Sql): Promise<ParentArray> {
  const outline = await nestPages(scanByLeft(context, boundsColumns(context), where));
  if (outline.invalidIds.length === 0) return outline;
  throw corruptTree(
    context.config,
    `The bounds of ${listIds(outline.invalidIds)} in "${context.config.table}" do not nest`,
  );
}

/** The outline of one forest by its parent ids, or by its bounds where it has no others. */
export async function readForest(
  context: ForestContext,
  options: RebuildOptions,
  onRead: ProgressCounter,
): Promise<ParentArray> {
  if (!context.adjacencyColumns) return readByBounds(context, options, onRead);
  const order = [
    ...orderTerms(context, options.orderBy),
    ...orderTerms(context, context.config.leftColumn),
  ];
  const links = await readLinks(context, order);
  onRead(links.length);
  return checkLinks(context, links, options);
}

/** The bounds may be of any numeric type, and need no index. */
export async function readByBounds(
  context: ForestContext,
  options: RebuildOptions,
  onRead: ProgressCounter,
): Promise<ParentArray> {
  const { dialect } = context;
  const { qualified } = context.names;
  const columns = sql`${dialect.asText(qualified.id)} as id, ${dialect.numberAsText(qualified.lft)} as lft, ${dialect.numberAsText(qualified.rgt)} as rgt`;
  return checkBounds(context, await nestPages(scanById(context, columns, ALWAYS), onRead), options);
}

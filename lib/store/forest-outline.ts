import type { Outline } from '../outline/outline';
import { structureOf } from '../queries/structure';
import type { Tree } from '../tree';
import type { RebuildOptions } from '../types';
import { sql } from '../sql';
import { wholeForest } from './nodes';
import { acceptBounds, acceptLinks, nestPages, orderTerms, readLinks } from './outlines';
import type { Tally } from './progress';
import { scanById } from './scan';

/** The outline of one forest by its parent ids, or by its bounds where it has no others. */
export async function readForest(
  tree: Tree,
  options: RebuildOptions,
  onRead: Tally,
): Promise<Outline> {
  if (!structureOf(tree).links(tree)) return readByBounds(tree, options, onRead);
  const order = [...orderTerms(tree, options.orderBy), ...orderTerms(tree, tree.config.leftColumn)];
  const links = await readLinks(tree, order);
  onRead(links.length);
  return acceptLinks(tree, links, options);
}

/** The bounds may be of any numeric type, and need no index. */
export async function readByBounds(
  tree: Tree,
  options: RebuildOptions,
  onRead: Tally,
): Promise<Outline> {
  const { dialect } = tree;
  const { row } = tree.names;
  const columns = sql`${dialect.asText(row.id)} as id, ${dialect.numberAsText(row.lft)} as lft, ${dialect.numberAsText(row.rgt)} as rgt`;
  return acceptBounds(
    tree,
    await nestPages(scanById(tree, columns, wholeForest(tree).where), onRead),
    options,
  );
}

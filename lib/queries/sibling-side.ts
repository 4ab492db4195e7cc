import { sql, type Sql } from '../sql';
import { lookUp } from './conditions';
import type { Tree } from './context';
import { boundOrder } from './ordering';
import { narrow, type Selection } from './selection';
import { structureOf } from './structure-of';

/** A node's siblings on one side of it by bounds, and the order that puts the nearest first. */
export function besideNode(
  tree: Tree,
  id: string,
  side: 'before' | 'after',
): { selection: Selection; order: Sql[] } {
  const { row, node } = tree.names;
  const beyond = sql`${row.lft} ${side === 'before' ? sql`<` : sql`>`} ${lookUp(tree, id, node.lft)}`;
  return {
    selection: narrow(structureOf(tree).siblings(tree, id), beyond),
    order: boundOrder(tree, row, row.lft, side === 'before'),
  };
}

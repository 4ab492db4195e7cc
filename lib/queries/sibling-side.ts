import { sql, type Sql } from '../sql';
import { columnOfNode } from './conditions';
import type { TreeContext } from './context';
import { boundOrder } from './ordering';
import { narrow, type Selection } from './selection';
import { structureOf } from './structure-of';

/** A node's siblings on one side of it by bounds, and the order that puts the nearest first. */
export function siblingsOnSide(
  context: TreeContext,
  id: string,
  side: 'before' | 'after',
): { selection: Selection; order: Sql[] } {
  const { row, node } = context.names;
  const beyond = sql`${row.lft} ${side === 'before' ? sql`<` : sql`>`} ${columnOfNode(context, id, node.lft)}`;
  return {
    selection: narrow(structureOf(context).siblings(context, id), beyond),
    order: boundOrder(context, row, row.lft, side === 'before'),
  };
}

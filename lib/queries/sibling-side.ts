import type { NodeKey } from '../input/node-key';
import { sql, type Sql } from '../sql';
import type { TreeContext } from './context';
import { columnOfNode } from './forest';
import { boundOrder } from './ordering';
import { narrow, type Selection } from './selection';
import { structureOf } from './structure-of';

/** A node's siblings on one side of it by bounds, the nearest first. */
export function siblingsOnSide(
  context: TreeContext,
  key: NodeKey,
  side: 'before' | 'after',
): Selection & { order: Sql[] } {
  const { row, node } = context.names;
  const beyond = sql`${row.lft} ${side === 'before' ? sql`<` : sql`>`} ${columnOfNode(context, key, node.lft)}`;
  return {
    ...narrow(structureOf(context).siblings(context, key), beyond),
    order: boundOrder(context, row, row.lft, side === 'before'),
  };
}

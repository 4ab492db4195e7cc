import { equalsOrIsNull } from '../dialects/common';
import type { NodeKey } from '../input/node-key';
import { bindable, numberAsText } from '../input/values';
import type { TreeContext } from '../queries/context';
import { siblingOrder } from '../queries/ordering';
import { narrow } from '../queries/selection';
import { childrenOrRoots } from '../queries/structure-of';
import { join, quote, sql } from '../sql';
import { loadKeys } from './load-nodes';

/** How far a path leads: the number of steps matched, and the node reached. */
export interface PathEnd {
  steps: number;
  /** Null for the virtual root. */
  key: NodeKey | null;
  /** Held to the node's forest, once there is a node. */
  context: TreeContext;
}

/** Siblings may share a value, so every match is followed, in sibling order. */
export async function followPath(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
): Promise<PathEnd> {
  const name = sql`${context.names.self}.${quote(context.knex, column)}`;
  let furthest: PathEnd = { steps: 0, key: null, context };
  const pending = [furthest];
  for (let end = pending.pop(); end; end = pending.pop()) {
    if (end.steps > furthest.steps) furthest = end;
    if (end.steps === path.length) break;
    const value = context.dialect.exactBinding(bindable(numberAsText(path[end.steps])));
    const matches = equalsOrIsNull(name, value);
    const children = narrow(childrenOrRoots(end.context, end.key), matches);
    const found = await loadKeys(
      end.context,
      children,
      sql`order by ${join(siblingOrder(end.context))}`,
    );
    for (const { id, forest } of found.toReversed()) {
      pending.push({ steps: end.steps + 1, key: { id }, context: { ...context, forest } });
    }
  }
  return furthest;
}

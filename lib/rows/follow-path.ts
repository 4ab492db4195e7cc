import { bindable } from '../input/values';
import type { TreeContext } from '../queries/context';
import { siblingOrder } from '../queries/ordering';
import { narrow } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { join, quote, sql } from '../sql';
import { loadIds } from './load-nodes';

/** How far a path leads: the number of steps matched, and the node reached. */
export interface PathEnd {
  steps: number;
  id: string | null;
}

/** Siblings may share a value, so every match is followed, in sibling order. */
export async function followPath(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
): Promise<PathEnd> {
  const { self } = context.names;
  const name = sql`${self}.${quote(context.knex, column)}`;
  let furthest: PathEnd = { steps: 0, id: null };
  const pending = [furthest];
  for (let end = pending.pop(); end; end = pending.pop()) {
    if (end.steps > furthest.steps) furthest = end;
    if (end.steps === path.length) break;
    const value = path[end.steps];
    // Bound as text: MySQL finds the number 7 equal to '007'.
    const matches =
      value === null
        ? sql`${name} is null`
        : sql`${name} = ${typeof value === 'number' ? String(value) : bindable(value)}`;
    const children = narrow(structureOf(context).children(context, end.id), matches);
    const found = await loadIds(context, children, sql`order by ${join(siblingOrder(context))}`);
    for (const id of found.toReversed()) pending.push({ steps: end.steps + 1, id });
  }
  return furthest;
}

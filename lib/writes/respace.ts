import type Big from 'big.js';
import { forestFull } from '../core/errors';
import { boundAt, fitBounds, type Gap, type Spread } from '../core/intervals/placement';
import { isSparse, planRespacing, type Window } from '../core/intervals/respacing';
import type { Interval } from '../core/intervals/space';
import { all, ALWAYS, integer, join, sql } from '../db/sql';
import { boundValue, inInterval } from '../queries/conditions';
import { boundOrder } from '../queries/ordering';
import { rewriteRows } from '../store/batches';
import { loadNodes } from '../store/load';
import type { StoredNode } from '../store/stored-node';
import type { LockedContext } from '../table/context';

const FIRST_WINDOW_SIZE = 4;

interface NodeBound {
  node: StoredNode;
  side: 'lft' | 'rgt';
}

/** The bounds on one side of a gap, nearest first. `edge` is the next bound after them. */
interface NearbyBounds {
  bounds: NodeBound[];
  edge: Big;
  isLast: boolean;
}

/**
 * Finds room for `count` new bounds in a gap, re-spacing its neighbourhood if it is used up. The
 * bounds of `leaving`, a branch that is about to be rewritten, count as free.
 */
export async function allocate(
  locked: LockedContext,
  gap: Gap,
  count: number,
  leaving?: Interval,
): Promise<Spread> {
  const { bias, table } = locked.config;
  const spread =
    fitBounds(gap, count, bias) ??
    fitBounds(await respaceAround(locked, gap, count, leaving), count, bias);
  if (!spread) throw forestFull(table);
  return spread;
}

/** Doubles a window around the gap until it is sparse enough, then spreads its bounds evenly. */
async function respaceAround(
  locked: LockedContext,
  gap: Gap,
  count: number,
  leaving?: Interval,
): Promise<Gap> {
  for (let size = FIRST_WINDOW_SIZE; ; size *= 2) {
    const below = await nearbyBounds(locked, gap.low, 'down', size, leaving);
    const above = await nearbyBounds(locked, gap.high, 'up', size, leaving);
    const window: Window = {
      low: below.edge,
      high: above.edge,
      below: below.bounds.length,
      above: above.bounds.length,
    };
    const isWholeForest = below.isLast && above.isLast;
    if (!isWholeForest && !isSparse(window, count, locked.space.root.rgt)) continue;

    const plan = planRespacing(window, count);
    if (!plan) throw forestFull(locked.config.table);
    const moved = new Map<string, Interval>();
    const assign = (bounds: NodeBound[], spread: Spread): void => {
      bounds.forEach(({ node, side }, rank) => {
        const { lft, rgt } = moved.get(node.id) ?? node;
        moved.set(node.id, { lft, rgt, [side]: boundAt(spread, rank) });
      });
    };
    assign(below.bounds.toReversed(), plan.below);
    assign(above.bounds, plan.above);
    await writeBounds(locked, moved);
    return { ...gap, low: plan.low, high: plan.high };
  }
}

async function nearbyBounds(
  locked: LockedContext,
  from: Big,
  way: 'down' | 'up',
  size: number,
  leaving?: Interval,
): Promise<NearbyBounds> {
  const { qualified } = locked.names;
  const down = way === 'down';
  const end = down ? locked.space.root.lft : locked.space.root.rgt;
  const bounds: NodeBound[] = [];
  for (const side of from.eq(end) ? [] : (['lft', 'rgt'] as const)) {
    const where = all(
      sql`${qualified[side]} ${down ? sql`<=` : sql`>=`} ${boundValue(locked, from)}`,
      leaving ? sql`not (${inInterval(locked, qualified, leaving)})` : ALWAYS,
    );
    const tail = sql`order by ${join(boundOrder(locked, qualified, qualified[side], down))} limit ${integer(size + 1)}`;
    for (const node of await loadNodes(locked, { where, tail })) bounds.push({ node, side });
  }
  bounds.sort((a, b) => a.node[a.side].cmp(b.node[b.side]) * (down ? -1 : 1));
  const past = bounds.at(size);
  return { bounds: bounds.slice(0, size), edge: past ? past.node[past.side] : end, isLast: !past };
}

async function writeBounds(locked: LockedContext, moved: Map<string, Interval>): Promise<void> {
  const { config, space } = locked;
  await rewriteRows(locked, {
    columns: [config.leftColumn, config.rightColumn],
    rows: Array.from(moved, ([id, { lft, rgt }]) => [id, space.encode(lft), space.encode(rgt)]),
  });
  locked.respaced.rows += moved.size;
}

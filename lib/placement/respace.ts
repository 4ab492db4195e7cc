import { rewriteRows } from '../bulk/batches';
import { forestFull } from '../errors';
import { boundAt, place, type Gap, type Spread } from '../intervals/placement';
import { isSparse, planRespacing, type Window } from '../intervals/respacing';
import type { Interval } from '../intervals/space';
import { boundValue, inForest, inInterval } from '../queries/conditions';
import type { Locked } from '../queries/context';
import { boundOrder } from '../queries/ordering';
import { loadNodes } from '../rows/load-nodes';
import type { StoredNode } from '../rows/stored-node';
import { all, ALWAYS, integer, join, sql } from '../sql';

const FIRST_REACH = 4;

interface Mark {
  node: StoredNode;
  side: 'lft' | 'rgt';
}

/** The bounds on one side of a gap, nearest first, and the first one past them. */
interface Reach {
  marks: Mark[];
  edge: Big;
  isLast: boolean;
}

/**
 * Finds room for `count` new bounds in a gap, re-spacing its neighbourhood if it is used up. The
 * bounds of `leaving`, a branch that is about to be rewritten, count as free.
 */
export async function allocate(
  locked: Locked,
  gap: Gap,
  count: number,
  leaving?: Interval,
): Promise<Spread> {
  const { bias, table } = locked.config;
  const spread =
    place(gap, count, bias) ?? place(await widen(locked, gap, count, leaving), count, bias);
  if (!spread) throw forestFull(table);
  return spread;
}

/** Doubles a window around the gap until it is sparse enough, then spreads its bounds evenly. */
async function widen(locked: Locked, gap: Gap, count: number, leaving?: Interval): Promise<Gap> {
  for (let size = FIRST_REACH; ; size *= 2) {
    const below = await reach(locked, gap.low, 'down', size, leaving);
    const above = await reach(locked, gap.high, 'up', size, leaving);
    const window: Window = {
      low: below.edge,
      high: above.edge,
      below: below.marks.length,
      above: above.marks.length,
    };
    const isWholeForest = below.isLast && above.isLast;
    if (!isWholeForest && !isSparse(window, count, locked.space.root.rgt)) continue;

    const plan = planRespacing(window, count);
    if (!plan) throw forestFull(locked.config.table);
    const moved = new Map<string, Interval>();
    const assign = (marks: Mark[], spread: Spread): void => {
      marks.forEach(({ node, side }, rank) => {
        const { lft, rgt } = moved.get(node.id) ?? node;
        moved.set(node.id, { lft, rgt, [side]: boundAt(spread, rank) });
      });
    };
    assign(below.marks.toReversed(), plan.below);
    assign(above.marks, plan.above);
    await writeBounds(locked, moved);
    return { ...gap, low: plan.low, high: plan.high };
  }
}

async function reach(
  locked: Locked,
  from: Big,
  way: 'down' | 'up',
  size: number,
  leaving?: Interval,
): Promise<Reach> {
  const { row } = locked.names;
  const down = way === 'down';
  const end = down ? locked.space.root.lft : locked.space.root.rgt;
  const marks: Mark[] = [];
  for (const side of from.eq(end) ? [] : (['lft', 'rgt'] as const)) {
    const where = all(
      inForest(row, locked.forest),
      sql`${row[side]} ${down ? sql`<=` : sql`>=`} ${boundValue(locked, from)}`,
      leaving ? sql`not (${inInterval(locked, row, leaving)})` : ALWAYS,
    );
    const tail = sql`order by ${join(boundOrder(locked, row, row[side], down))} limit ${integer(size + 1)}`;
    for (const node of await loadNodes(locked, { where }, tail)) marks.push({ node, side });
  }
  marks.sort((a, b) => a.node[a.side].cmp(b.node[b.side]) * (down ? -1 : 1));
  const past = marks.at(size);
  return { marks: marks.slice(0, size), edge: past ? past.node[past.side] : end, isLast: !past };
}

async function writeBounds(locked: Locked, moved: Map<string, Interval>): Promise<void> {
  const { config, space } = locked;
  await rewriteRows(locked, {
    columns: [config.leftColumn, config.rightColumn],
    rows: Array.from(moved, ([id, { lft, rgt }]) => [id, space.encode(lft), space.encode(rgt)]),
  });
  locked.respaced.rows += moved.size;
}

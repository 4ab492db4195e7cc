import { readSoundOutline } from '../bulk/read-outline';
import { spreadOver, writeOutline } from '../bulk/write-outline';
import { optionalNodeKey } from '../input/node-key';
import { withWriteLock, withWriteLocks } from '../locking/write-lock';
import { inInterval } from '../queries/conditions';
import type { LockedContext, TreeContext } from '../queries/context';
import { loadVisibleNode } from '../rows/load-nodes';
import { ALWAYS, sql } from '../sql';

/**
 * Spreads the bounds evenly inside a node or over each forest. Gives the number of nodes there.
 */
export async function rebalance(context: TreeContext, node?: unknown): Promise<number> {
  const key = optionalNodeKey(node, context.config);
  if (key) {
    return withWriteLock(context, key, (locked) => spreadEvenly(locked, key.id));
  }
  return withWriteLocks(context, 'every forest', async (forests) => {
    let total = 0;
    for (const locked of forests) total += await spreadEvenly(locked);
    return total;
  });
}

async function spreadEvenly(locked: LockedContext, id?: string): Promise<number> {
  const { row } = locked.names;
  const top = id === undefined ? undefined : await loadVisibleNode(locked, id);
  const where = top ? sql`${inInterval(locked, row, top)} and ${row.id} <> ${top.id}` : ALWAYS;
  const outline = await readSoundOutline(locked, where);
  await writeOutline(locked, outline, spreadOver(locked, outline, top));
  return outline.ids.length;
}

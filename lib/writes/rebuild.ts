import { checkOptions, REBUILD_RULES } from '../core/options';
import { progressCounter } from '../core/progress';
import type { RebuildOptions } from '../core/types';
import { ALWAYS, sql } from '../db/sql';
import { inInterval } from '../queries/conditions';
import { EVERY_ROW } from '../queries/selection';
import { watchDepths } from '../store/depth-limit';
import { assertForestIsGone, EVERY_FOREST } from '../store/forests';
import { loadVisibleNode } from '../store/load';
import { readForest, readSoundOutline } from '../store/read-outline';
import { withWriteLock, withWriteLocks } from '../store/write-lock';
import {
  rewriteForests,
  spreadOver,
  writeOutline,
  type ForestOutline,
} from '../store/write-outline';
import type { LockedContext, TreeContext } from '../table/context';
import { branchKey } from '../table/node-key';

/** Rebuilds the tree's forest, or all of them, in one transaction. Gives the number of nodes. */
export async function rebuild(context: TreeContext, options: RebuildOptions = {}): Promise<number> {
  checkOptions('rebuild', options, REBUILD_RULES);
  return withWriteLocks(context, EVERY_FOREST, async (forests) => {
    const onRead = progressCounter(options, 'read');
    const outlines: ForestOutline[] = [];
    const depthChecks: (() => Promise<void>)[] = [];
    for (const locked of forests) {
      const outline = await readForest(locked, options, onRead);
      if (outline.ids.length === 0) {
        await assertForestIsGone({ ...locked, forest: context.forest }, locked.forest);
      }
      outlines.push({ context: locked, outline });
      depthChecks.push(await watchDepths(locked, [EVERY_ROW]));
    }
    await rewriteForests(outlines, options);
    for (const checkDepths of depthChecks) await checkDepths();
    return outlines.reduce((sum, { outline }) => sum + outline.ids.length, 0);
  });
}

/**
 * Spreads the bounds evenly inside a node or over each forest. Gives the number of nodes there.
 */
export async function rebalance(context: TreeContext, node: unknown): Promise<number> {
  const key = branchKey(node, context.config);
  if (key) {
    return withWriteLock(context, key, (locked) => spreadEvenly(locked, key.id));
  }
  return withWriteLocks(context, EVERY_FOREST, async (forests) => {
    let total = 0;
    for (const locked of forests) total += await spreadEvenly(locked);
    return total;
  });
}

async function spreadEvenly(locked: LockedContext, id?: string): Promise<number> {
  const { qualified } = locked.names;
  const top = id === undefined ? undefined : await loadVisibleNode(locked, id);
  const where = top
    ? sql`${inInterval(locked, qualified, top)} and ${qualified.id} <> ${top.id}`
    : ALWAYS;
  const outline = await readSoundOutline(locked, where);
  await writeOutline(locked, outline, spreadOver(locked, outline, top));
  return outline.ids.length;
}

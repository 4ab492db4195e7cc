import { optionalNodeId } from '../input/node';
import { checkOptions } from '../input/options';
import { REBUILD_RULES } from '../input/rebuild';
import type { Outline } from '../outline/outline';
import { inInterval } from '../queries/conditions';
import { sql } from '../sql';
import { describe } from '../store/columns';
import { forestOf, listForests, loadNode, wholeForest } from '../store/nodes';
import { tally } from '../store/progress';
import { readForest, readSoundOutline } from '../store/read-outline';
import { spreadOver, writeForest, writeOutline } from '../store/write-outline';
import type { Tree } from '../tree';
import type { RebuildOptions } from '../types';
import { withForestLock, withForestLocks, type Locked } from './lock';

/** Rebuilds the tree's forest, or all of them, in one transaction. Gives the number of nodes. */
export async function rebuild(tree: Tree, options: RebuildOptions = {}): Promise<number> {
  checkOptions('rebuild', options, REBUILD_RULES);
  return withForestLocks(tree, listForests, async (forests) => {
    const onRead = tally(options, 'read');
    const outlines: Outline[] = [];
    for (const locked of forests) outlines.push(await readForest(locked, options, onRead));

    const total = outlines.reduce((sum, { ids }) => sum + ids.length, 0);
    if (total === 0) return 0;
    const onWrite = tally(options, 'write', total);
    const described = await describe(forests[0]);
    for (const [at, locked] of forests.entries()) {
      await writeForest(locked, outlines[at], { described, onBatch: onWrite, indexed: true });
    }
    return total;
  });
}

/** Spreads the bounds evenly inside a node or over each forest. Gives the number of rows written. */
export async function rebalance(tree: Tree, node?: unknown): Promise<number> {
  const id = optionalNodeId(node, tree.config.idColumn);
  if (id !== undefined) {
    return withForestLock(
      tree,
      (seen) => forestOf(seen, id),
      (locked) => spreadEvenly(locked, id),
    );
  }
  return withForestLocks(tree, listForests, async (forests) => {
    let total = 0;
    for (const locked of forests) total += await spreadEvenly(locked);
    return total;
  });
}

async function spreadEvenly(locked: Locked, id?: string): Promise<number> {
  const { row } = locked.names;
  const top = id === undefined ? undefined : await loadNode(locked, id);
  const where = top
    ? sql`${inInterval(locked, row, top)} and ${row.id} <> ${top.id}`
    : wholeForest(locked).where;
  const outline = await readSoundOutline(locked, where);
  await writeOutline(locked, outline, spreadOver(locked, outline, top));
  return outline.ids.length;
}

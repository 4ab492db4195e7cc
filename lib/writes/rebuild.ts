import { progressCounter } from '../bulk/progress';
import { readForest } from '../bulk/read-outline';
import { repairForest } from '../bulk/repair-forest';
import { checkOptions } from '../input/options';
import { REBUILD_RULES } from '../input/rebuild-options';
import { withWriteLocks } from '../locking/write-lock';
import type { Outline } from '../outline/outline';
import type { TreeContext } from '../queries/context';
import { assertForestIsGone } from '../rows/forests';
import { describeTable } from '../storage/columns';
import type { RebuildOptions } from '../types';

/** Rebuilds the tree's forest, or all of them, in one transaction. Gives the number of nodes. */
export async function rebuild(context: TreeContext, options: RebuildOptions = {}): Promise<number> {
  checkOptions('rebuild', options, REBUILD_RULES);
  return withWriteLocks(context, 'every forest', async (forests) => {
    const onRead = progressCounter(options, 'read');
    const outlines: Outline[] = [];
    for (const locked of forests) {
      const outline = await readForest(locked, options, onRead);
      if (outline.ids.length === 0) {
        await assertForestIsGone({ ...locked, forest: context.forest }, locked.forest);
      }
      outlines.push(outline);
    }

    const total = outlines.reduce((sum, { ids }) => sum + ids.length, 0);
    if (total === 0) return 0;
    const onWrite = progressCounter(options, 'write', total);
    const described = await describeTable(forests[0]);
    for (const [at, locked] of forests.entries()) {
      await repairForest(locked, outlines[at], described, onWrite);
    }
    return total;
  });
}

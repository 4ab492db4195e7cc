import { nodeKey, nodeKeys } from '../input/node-key';
import { checkOptions, dependentMode } from '../input/options';
import { withWriteLock, withWriteLocks } from '../locking/write-lock';
import { removeLocked } from '../placement/remove-node';
import { includingTrashed, type TreeContext } from '../queries/context';
import { isInForest } from '../rows/forests';
import { loadListed } from '../rows/load-listed';
import type { RemoveOptions } from '../types';

/** Removes one node or a list of them, trashed ones too. Gives the number of rows deleted. */
export async function removeNodes(
  context: TreeContext,
  nodes: unknown,
  options?: RemoveOptions,
): Promise<number> {
  checkOptions('remove', options, { dependent: dependentMode });
  const dependent = options?.dependent ?? context.config.dependent;
  const everyNode = includingTrashed(context);
  if (!Array.isArray(nodes)) {
    const key = nodeKey(nodes, context.config);
    return withWriteLock(everyNode, key, (locked) => removeLocked(locked, key.id, dependent));
  }

  const keys = nodeKeys(nodes, context.config);
  if (keys.length === 0) return 0;
  return withWriteLocks(everyNode, keys, async (forests) => {
    const listed = await loadListed(forests, keys);
    let deleted = 0;
    // In the order of right bounds, a node comes before any listed one that it lies below.
    for (const { locked, node } of listed.sort((a, b) => a.node.rgt.cmp(b.node.rgt))) {
      const mayBeGone = Object.keys(locked.config.hooks).length > 0;
      if (mayBeGone && !(await isInForest(locked, { id: node.id }))) continue;
      deleted += await removeLocked(locked, node.id, dependent);
    }
    return deleted;
  });
}

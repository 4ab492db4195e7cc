import { hasCode } from '../errors';
import { parseMove } from '../input/position';
import { inSnapshot } from '../locking/transaction';
import { planMove } from '../placement/move-plan';
import type { Tree } from '../queries/context';
import { forestOf } from '../rows/forests';
import { loadNode } from '../rows/load-nodes';
import type { MoveOptions } from '../types';
import { sameScope } from './same-scope';

/** Plans the move as `move` would, but takes no lock and runs no hook. */
export async function canMove(
  tree: Tree,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): Promise<boolean> {
  const { idColumn } = tree.config;
  const { id, target, allowScopeChange } = parseMove('canMove', idColumn, node, position, options);
  try {
    if (target.anchor !== null && !(await sameScope(tree, id, target.anchor))) {
      await loadNode(tree, id);
      await loadNode(tree, target.anchor);
      return allowScopeChange;
    }
    await inSnapshot(tree, async (seen) => {
      const source = { ...seen, forest: await forestOf(seen, id) };
      await planMove(source, source, id, target);
    });
    return true;
  } catch (error) {
    if (hasCode(error, 'NODE_NOT_FOUND', 'INVALID_MOVE')) return false;
    throw error;
  }
}

import { hasCode } from '../errors';
import { parseMove } from '../input/position';
import { inSnapshot } from '../locking/transaction';
import { planMove } from '../placement/move-plan';
import type { TreeContext } from '../queries/context';
import { forestOf } from '../rows/forests';
import { loadNode } from '../rows/load-nodes';
import type { MoveOptions } from '../types';
import { sameScope } from './same-scope';

/** Plans the move as `move` would, but takes no lock and runs no hook. */
export async function canMove(
  context: TreeContext,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): Promise<boolean> {
  const { idColumn } = context.config;
  const { id, target, allowScopeChange } = parseMove('canMove', idColumn, node, position, options);
  try {
    if (target.anchor !== null && !(await sameScope(context, id, target.anchor))) {
      await loadNode(context, id);
      await loadNode(context, target.anchor);
      return allowScopeChange;
    }
    await inSnapshot(context, async (snapshot) => {
      const source = { ...snapshot, forest: await forestOf(snapshot, id) };
      await planMove(source, source, id, target);
    });
    return true;
  } catch (error) {
    if (hasCode(error, 'NODE_NOT_FOUND', 'INVALID_MOVE')) return false;
    throw error;
  }
}

import { parseMove } from '../input/position';
import { withMoveLocks } from '../locking/move-locks';
import { moveLocked } from '../placement/move-node';
import type { TreeContext } from '../queries/context';
import type { AnyRow, MoveOptions } from '../types';

export async function moveNode(
  context: TreeContext,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): Promise<AnyRow> {
  const { key, target, allowScopeChange } = parseMove(
    'move',
    context.config,
    node,
    position,
    options,
  );
  return withMoveLocks(context, key, target.anchor, allowScopeChange, (source, destination) =>
    moveLocked(source, destination, key.id, target),
  );
}

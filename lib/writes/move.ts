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
  const { idColumn } = context.config;
  const { id, target, allowScopeChange } = parseMove('move', idColumn, node, position, options);
  return withMoveLocks(context, id, target, allowScopeChange, (source, destination) =>
    moveLocked(source, destination, id, target),
  );
}

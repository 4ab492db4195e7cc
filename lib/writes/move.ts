import { parseMove } from '../input/position';
import { withMoveLocks } from '../locking/move-locks';
import { moveLocked } from '../placement/move-node';
import type { Tree } from '../queries/context';
import type { AnyRow, MoveOptions } from '../types';

export async function moveNode(
  tree: Tree,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): Promise<AnyRow> {
  const { idColumn } = tree.config;
  const { id, target, allowScopeChange } = parseMove('move', idColumn, node, position, options);
  return withMoveLocks(tree, id, target, allowScopeChange, (source, destination) =>
    moveLocked(source, destination, id, target),
  );
}

import { nodeKey } from '../input/node-key';
import { parseMove } from '../input/position';
import { withMoveLocks } from '../locking/move-locks';
import { moveLocked } from '../placement/move-node';
import { orIfUnplaced, placeRow } from '../placement/place-row';
import type { TreeContext } from '../queries/context';
import type { AnyRow, MoveOptions } from '../types';

export async function moveNode(
  context: TreeContext,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): Promise<AnyRow> {
  const key = nodeKey(node, context.config);
  const { target, allowScopeChange } = parseMove('move', context.config, position, options);
  return withMoveLocks(context, [key], target.anchor, allowScopeChange, ([source], destination) =>
    orIfUnplaced(
      source,
      key.id,
      async () => (await moveLocked(source, destination, key.id, target)).row,
      (row) => placeRow(source, destination, row, target),
    ),
  );
}

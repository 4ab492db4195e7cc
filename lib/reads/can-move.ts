import { abortedByValue, hasCode } from '../errors';
import { nodeKey, type NodeKey } from '../input/node-key';
import { parseMove } from '../input/position';
import { inSnapshot } from '../locking/transaction';
import { planMove } from '../placement/move-plan';
import { findSlotForRow, orIfUnplaced } from '../placement/place-row';
import { includingTrashed, type ForestContext, type TreeContext } from '../queries/context';
import { unfitValue } from '../queries/read-errors';
import { forestOf, isInForest } from '../rows/forests';
import type { MoveOptions } from '../types';

/** Plans the move as `move` would, but takes no lock and runs no hook. */
export async function canMove(
  context: TreeContext,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): Promise<boolean> {
  const { config } = context;
  const key = nodeKey(node, config);
  const { target, allowScopeChange } = parseMove('canMove', config, position, options);
  try {
    await inSnapshot(context, async (snapshot) => {
      const source = includingTrashed({ ...snapshot, forest: await forestOf(snapshot, key) });
      const destination =
        allowScopeChange && target.anchor
          ? await destinationOf(snapshot, source, target.anchor)
          : source;
      await orIfUnplaced<unknown>(
        source,
        key.id,
        () => planMove(source, destination, key.id, target),
        (row) => findSlotForRow(source, destination, row, target),
      );
    });
    return true;
  } catch (error) {
    if (!hasCode(error, 'NODE_NOT_FOUND', 'INVALID_MOVE')) throw error;
    const unfit = unfitValue(error.cause, context, [key, target.anchor ?? key]);
    if (unfit === undefined || !context.knex.isTransaction) return false;
    throw abortedByValue(config.table, String(unfit), error.cause);
  }
}

/** `source` itself if the anchor is in that forest, however the two spell its scope. */
async function destinationOf(
  context: TreeContext,
  source: ForestContext,
  anchor: NodeKey,
): Promise<ForestContext> {
  const forest = await forestOf(context, anchor);
  return (await isInForest(source, { id: anchor.id, carriedScope: forest }))
    ? source
    : { ...source, forest };
}

import { NestedSetError } from '../errors';
import type { NodeKey } from '../input/node-key';
import { showScope } from '../input/scope';
import type { LockedContext, TreeContext } from '../queries/context';
import { forestOf, isInForest } from '../rows/forests';
import { withWriteLocks } from './write-lock';

/**
 * Locks the forest of a node, and that of its anchor if it may go there. Where they are one,
 * `write` gets it twice.
 */
export function withMoveLocks<Result>(
  context: TreeContext,
  key: NodeKey,
  anchor: NodeKey | null,
  allowScopeChange: boolean,
  write: (source: LockedContext, destination: LockedContext) => Promise<Result>,
): Promise<Result> {
  const keys = anchor && allowScopeChange ? [key, anchor] : [key];
  return withWriteLocks(context, keys, async ([source, destination = source]) => {
    if (anchor && !allowScopeChange && !context.forest) await assertSameForest(source, key, anchor);
    return write(source, destination);
  });
}

/** A bare id means the node in the mover's own forest, if there is one. */
async function assertSameForest(
  source: LockedContext,
  key: NodeKey,
  anchor: NodeKey,
): Promise<void> {
  if (await isInForest(source, anchor)) return;
  const elsewhere = await forestOf({ ...source, forest: undefined }, anchor);
  throw new NestedSetError(
    'SCOPE_MISMATCH',
    `Node ${key.id} is in the scope (${showScope(source.config, source.forest)}) and node ${anchor.id} in (${showScope(source.config, elsewhere)}). ` +
      'To move between scopes, call move with { allowScopeChange: true }.',
  );
}

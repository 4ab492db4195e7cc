import { NestedSetError } from '../errors';
import type { NodeKey } from '../input/node-key';
import { showScope, type ScopeValues } from '../input/scope';
import type { LockedContext, TreeContext } from '../queries/context';
import { forestOf, isInForest } from '../rows/forests';
import { withWriteLocks } from './write-lock';

/**
 * Locks the forest of each node, and that of their anchor if they may go there. `write` gets the
 * very same context wherever the forests are one.
 */
export function withMoveLocks<Result>(
  context: TreeContext,
  keys: NodeKey[],
  anchor: NodeKey | null,
  allowScopeChange: boolean,
  write: (sources: LockedContext[], destination: LockedContext) => Promise<Result>,
): Promise<Result> {
  const mayLeave = anchor && allowScopeChange;
  return withWriteLocks(context, mayLeave ? [...keys, anchor] : keys, async (forests) => {
    const [first] = forests;
    if (mayLeave) return write(forests.slice(0, -1), forests[keys.length]);
    const stray = forests.findIndex((forest) => forest !== first);
    if (stray > 0) throw scopesDiffer(first, keys[0], keys[stray], forests[stray].forest);
    if (anchor && !context.forest) await assertSameForest(first, keys[0], anchor);
    return write(forests, first);
  });
}

/** A bare id means the node in the mover's own forest, if there is one. */
async function assertSameForest(
  source: LockedContext,
  key: NodeKey,
  anchor: NodeKey,
): Promise<void> {
  if (await isInForest(source, anchor)) return;
  throw scopesDiffer(source, key, anchor, await forestOf({ ...source, forest: undefined }, anchor));
}

function scopesDiffer(
  source: LockedContext,
  key: NodeKey,
  other: NodeKey,
  elsewhere: ScopeValues,
): NestedSetError {
  return new NestedSetError(
    'SCOPE_MISMATCH',
    `Node ${key.id} is in the scope (${showScope(source.config, source.forest)}) and node ${other.id} in (${showScope(source.config, elsewhere)}). ` +
      'To go from one scope to another, pass { allowScopeChange: true } and a position by a node there.',
  );
}

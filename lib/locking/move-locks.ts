import { NestedSetError } from '../errors';
import { show } from '../input/options';
import type { Target } from '../input/position';
import type { LockedContext, TreeContext } from '../queries/context';
import { forestOf } from '../rows/forests';
import { isSameForest } from './lock-table';
import { withForestLocks } from './write-lock';

/** Locks the forests of a node and of its target. Where they are one, `write` gets it twice. */
export function withMoveLocks<Result>(
  context: TreeContext,
  id: string,
  target: Target | undefined,
  allowScopeChange: boolean,
  write: (source: LockedContext, destination: LockedContext) => Promise<Result>,
): Promise<Result> {
  const anchor = target?.anchor ?? null;
  return withForestLocks(
    context,
    async (snapshot) => [
      await forestOf(snapshot, id),
      ...(anchor === null ? [] : [await forestOf(snapshot, anchor)]),
    ],
    async ([source, destination = source]) => {
      if (await isSameForest(source, source.forest, destination.forest)) {
        return write(source, source);
      }
      if (allowScopeChange) return write(source, destination);
      throw new NestedSetError(
        'SCOPE_MISMATCH',
        `Node ${id} is in the scope ${show(source.forest)} and node ${anchor} in ${show(destination.forest)}. ` +
          'To move between scopes, call move with { allowScopeChange: true }.',
      );
    },
  );
}

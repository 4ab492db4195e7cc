import { NestedSetError } from '../core/errors';
import { flattenList, type FlatList } from '../core/nested-list';
import { callback, checkOptions } from '../core/options';
import { ROOT } from '../core/outline';
import { progressCounter } from '../core/progress';
import type { ProgressOptions } from '../core/types';
import type { LockTarget } from '../store/forests';
import { withWriteLocks } from '../store/write-lock';
import type { LockedContext, TreeContext } from '../table/context';
import type { Target } from '../table/position';
import { scopeKey } from '../table/scope';
import { respell, withSpellingGuessed } from '../table/spellings';
import { parseValues, type FlatValues } from '../table/values';
import { lockTargetOf, targetOf } from './insert';
import { insertBranches, type NewBranches } from './insert-branches';

/** Where a top node is to go. Top nodes with the same parent and scope values share one. */
interface Destination {
  target: Target;
  lockTarget: LockTarget;
}

export async function insertTree(
  context: TreeContext,
  nested: unknown,
  position: unknown,
  options?: ProgressOptions,
): Promise<number> {
  checkOptions('insertTree', options, { onProgress: callback });
  // A bad position is refused even if there is nothing to insert.
  targetOf(context, position, undefined);
  const list = flattenList(nested);
  return withSpellingGuessed(context, list.entries, (current) =>
    insertList(current, nested, list, position, options),
  );
}

async function insertList(
  context: TreeContext,
  nested: unknown,
  { entries, parents }: FlatList,
  position: unknown,
  options?: ProgressOptions,
): Promise<number> {
  const nodes = entries.map((entry) => parseValues(context, respell(context, entry), 'children'));
  const flat = { nodes, parents };
  if (flat.nodes.length === 0) return 0;
  assertNestedParents(flat);

  const distinct = new Map<string, Destination>();
  const destinations = flat.nodes
    .filter((_, at) => flat.parents[at] === ROOT)
    .map((top) => {
      const target = targetOf(context, position, top);
      const lockTarget = lockTargetOf(context, target, top);
      const key = JSON.stringify(lockTarget);
      const destination = distinct.get(key) ?? { target, lockTarget };
      distinct.set(key, destination);
      return destination;
    });
  const lockTargets = Array.from(distinct.values(), ({ lockTarget }) => lockTarget);
  return withWriteLocks(context, lockTargets, async (forests) => {
    const lockedFor = new Map(lockTargets.map((lockTarget, at) => [lockTarget, forests[at]]));
    const onBatch = progressCounter(options, 'write', flat.nodes.length);
    for (const group of splitBySlot(flat, nested as unknown[], destinations, lockedFor)) {
      await insertBranches(group, { onBatch });
    }
    return flat.nodes.length;
  });
}

function assertNestedParents({ nodes, parents }: FlatValues): void {
  const asStored = (id: unknown): string =>
    /^[\da-f]{8}(-[\da-f]{4}){4}[\da-f]{8}$/i.test(String(id))
      ? String(id).toLowerCase()
      : String(id);
  const misplaced = nodes.find(
    ({ parent }, at) =>
      parents[at] !== ROOT &&
      parent !== undefined &&
      asStored(parent) !== asStored(nodes[parents[at]].id),
  );
  if (!misplaced) return;
  throw new NestedSetError(
    'INVALID_INPUT',
    `A nested node names the parent ${misplaced.parent}, which is not the node it is nested in. Leave its parent out.`,
  );
}

/** Branches with the same forest and anchor stay together, unless each is sorted into place. */
function splitBySlot(
  { nodes, parents }: FlatValues,
  tops: unknown[],
  destinations: Destination[],
  lockedFor: Map<LockTarget, LockedContext>,
): NewBranches[] {
  const groups = new Map<string, NewBranches>();
  let current: NewBranches | undefined;
  let shift = 0;
  let top = 0;
  nodes.forEach((node, at) => {
    if (!current || parents[at] === ROOT) {
      const { target, lockTarget } = destinations[top];
      const locked = lockedFor.get(lockTarget) as LockedContext;
      const key =
        target.kind === 'sorted' ? String(at) : scopeKey([target.anchor?.id, ...locked.forest]);
      current = groups.get(key) ?? { locked, target, given: [], nodes: [], parents: [] };
      groups.set(key, current);
      current.given.push(tops[top++]);
      shift = current.nodes.length - at;
    }
    current.nodes.push(node);
    current.parents.push(parents[at] === ROOT ? ROOT : parents[at] + shift);
  });
  return [...groups.values()];
}

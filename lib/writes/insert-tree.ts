import { progressCounter, type ProgressCounter } from '../bulk/progress';
import { assertIdsDoNotRepeat } from '../bulk/repeated-ids';
import { NestedSetError } from '../errors';
import { flattenValues, type FlatValues } from '../input/nested-values';
import { callback, checkOptions } from '../input/options';
import type { Target } from '../input/position';
import { withWriteLocks } from '../locking/write-lock';
import { ROOT } from '../outline/outline';
import { insertNodes } from '../placement/insert-branches';
import { assertScope, findInsertSlot, subjectOf, targetOf } from '../placement/insert-target';
import { allocate } from '../placement/respace';
import type { LockedContext, TreeContext } from '../queries/context';
import { loadRow, parentRow } from '../rows/caller-rows';
import { updateCounterAndTouch } from '../rows/counters-and-touch';
import type { ProgressOptions } from '../types';

/** Whole branches that are inserted into one slot. */
interface InsertGroup extends FlatValues {
  target: Target;
  /** The top nodes as the caller gave them. */
  given: unknown[];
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
  const flat = flattenValues(context, nested);
  if (flat.nodes.length === 0) return 0;
  const groups = splitByPlace(context, flat, nested as unknown[], position);

  const subjects = groups.map(({ target, nodes }) => subjectOf(context, target, nodes[0]));
  return withWriteLocks(context, subjects, async (forests) => {
    const onBatch = progressCounter(options, 'write', flat.nodes.length);
    for (const [at, group] of groups.entries()) {
      await insertGroup(forests[at], group, onBatch);
    }
    return flat.nodes.length;
  });
}

/** Splits the branches into groups: sorted placement, a parent or a scope gives each its own slot. */
function splitByPlace(
  context: TreeContext,
  { nodes, parents }: FlatValues,
  tops: unknown[],
  position: unknown,
): InsertGroup[] {
  const groups = new Map<string, InsertGroup>();
  let current: InsertGroup | undefined;
  let shift = 0;
  let top = 0;
  nodes.forEach((node, at) => {
    if (!current || parents[at] === ROOT) {
      const target = targetOf(context, position, node);
      const key =
        target.kind === 'sorted' ? String(at) : JSON.stringify(subjectOf(context, target, node));
      current = groups.get(key) ?? { target, given: [], nodes: [], parents: [] };
      groups.set(key, current);
      current.given.push(tops[top++]);
      shift = current.nodes.length - at;
    } else if (node.parent !== undefined && node.parent !== String(nodes[parents[at]].id)) {
      throw new NestedSetError(
        'INVALID_INPUT',
        `A nested node names the parent ${node.parent}, which is not the node it is nested in. Leave its parent out.`,
      );
    }
    current.nodes.push(node);
    current.parents.push(parents[at] === ROOT ? ROOT : parents[at] + shift);
  });
  return [...groups.values()];
}

async function insertGroup(
  locked: LockedContext,
  group: InsertGroup,
  onBatch: ProgressCounter,
): Promise<void> {
  const { nodes, parents, target, given } = group;
  if (locked.forest.length > 0) {
    const byScope = new Map(
      nodes.map((node) => [
        node.scope.map((value) => `${typeof value} ${String(value)}`).join(),
        node,
      ]),
    );
    for (const node of byScope.values()) await assertScope(locked, node);
  }
  const slot = await findInsertSlot(
    locked,
    target,
    nodes.filter((_, at) => parents[at] === ROOT),
    given,
  );
  const spread = await allocate(locked, slot.gap, 2 * nodes.length);
  const { hooks } = locked.config;
  const ids = await insertNodes(locked, group, slot, spread, hooks.afterAdd !== undefined, onBatch);
  await assertIdsDoNotRepeat(locked, nodes);
  await updateCounterAndTouch(locked, slot.parent?.id ?? null, given.length);

  for (const [at, id] of hooks.afterAdd ? ids : []) {
    if (parents[at] !== ROOT) continue;
    const event = {
      node: await loadRow(locked, id),
      parent: await parentRow(locked, slot.parent?.id),
    };
    await hooks.afterAdd?.({ ...event, trx: locked.knex });
  }
}

import { tally, type Tally } from '../bulk/progress';
import { NestedSetError } from '../errors';
import { flattenValues, type FlatValues } from '../input/nested-values';
import { callback, checkOptions } from '../input/options';
import type { Target } from '../input/position';
import { forestKey, type Forest } from '../input/scope';
import { withForestLocks } from '../locking/write-lock';
import { ROOT } from '../outline/outline';
import { insertNodes } from '../placement/insert-branches';
import { admit, assertScope, forestFor, targetOf } from '../placement/insert-target';
import { allocate } from '../placement/respace';
import type { Locked, Tree } from '../queries/context';
import { loadRow, parentRow } from '../rows/caller-rows';
import { childrenChanged } from '../rows/counters-and-touch';
import type { ProgressOptions } from '../types';

/** Whole branches that go to one place together. */
interface Delivery extends FlatValues {
  target: Target;
  /** The top nodes as the caller gave them. */
  given: unknown[];
}

export async function insertTree(
  tree: Tree,
  nested: unknown,
  position: unknown,
  options?: ProgressOptions,
): Promise<number> {
  checkOptions('insertTree', options, { onProgress: callback });
  // A bad position is refused even if there is nothing to insert.
  targetOf(tree, position, undefined);
  const flat = flattenValues(tree, nested);
  if (flat.nodes.length === 0) return 0;
  const deliveries = splitByPlace(tree, flat, nested as unknown[], position);

  const locate = async (seen: Tree): Promise<Forest[]> => {
    const forests: Forest[] = [];
    for (const { target, nodes } of deliveries) {
      forests.push(await forestFor(seen, target, nodes[0]));
    }
    return forests;
  };
  return withForestLocks(tree, locate, async (forests) => {
    const onBatch = tally(options, 'write', flat.nodes.length);
    for (const [at, delivery] of deliveries.entries()) {
      await deliver(forests[at], delivery, onBatch);
    }
    return flat.nodes.length;
  });
}

/** Top nodes go their own ways if each is sorted into place, or names its own parent or scope. */
function splitByPlace(
  tree: Tree,
  { nodes, parents }: FlatValues,
  tops: unknown[],
  position: unknown,
): Delivery[] {
  const deliveries = new Map<string, Delivery>();
  let current: Delivery | undefined;
  let shift = 0;
  let top = 0;
  nodes.forEach((node, at) => {
    if (!current || parents[at] === ROOT) {
      const target = targetOf(tree, position, node);
      const scope =
        target.anchor === null && !tree.forest ? node.scope.map((value) => value ?? null) : [];
      const key = target.kind === 'sorted' ? String(at) : forestKey([target.anchor, ...scope]);
      current = deliveries.get(key) ?? { target, given: [], nodes: [], parents: [] };
      deliveries.set(key, current);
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
  return [...deliveries.values()];
}

async function deliver(locked: Locked, delivery: Delivery, onBatch: Tally): Promise<void> {
  const { nodes, parents, target, given } = delivery;
  if (locked.forest.length > 0) {
    const byScope = new Map(
      nodes.map((node) => [
        node.scope.map((value) => `${typeof value} ${String(value)}`).join(),
        node,
      ]),
    );
    for (const node of byScope.values()) await assertScope(locked, node);
  }
  const slot = await admit(
    locked,
    target,
    nodes.filter((_, at) => parents[at] === ROOT),
    given,
  );
  const spread = await allocate(locked, slot.gap, 2 * nodes.length);
  const { hooks } = locked.config;
  const ids = await insertNodes(
    locked,
    delivery,
    slot,
    spread,
    hooks.afterAdd !== undefined,
    onBatch,
  );
  await childrenChanged(locked, slot.parent?.id ?? null, given.length);

  for (const [at, id] of hooks.afterAdd ? ids : []) {
    if (parents[at] !== ROOT) continue;
    const event = {
      node: await loadRow(locked, id),
      parent: await parentRow(locked, slot.parent?.id),
    };
    await hooks.afterAdd?.({ ...event, trx: locked.knex });
  }
}

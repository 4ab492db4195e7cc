import { assertIdsDoNotRepeat } from '../bulk/repeated-ids';
import type { Index } from '../dialects/catalog';
import { listIds, missingId, NestedSetError } from '../errors';
import type { FlatValues } from '../input/nested-values';
import type { Target } from '../input/position';
import type { ParsedValues } from '../input/values';
import { ROOT } from '../outline/outline';
import type { LockedContext, TreeContext } from '../queries/context';
import { loadRow, parentRow } from '../rows/caller-rows';
import { assertCounterIsKept, updateCounterAndTouch } from '../rows/counters-and-touch';
import { physicalName } from '../sql';
import { insertNodes, type InsertDetails } from './insert-branches';
import { assertScope, findInsertSlot } from './insert-target';
import type { NodeToPlace } from './next-sibling';
import { allocate } from './respace';

/** Whole branches that are inserted into one slot. */
export interface InsertGroup extends FlatValues {
  locked: LockedContext;
  target: Target;
  /** The top nodes as the caller gave them. */
  given: unknown[];
  /** How to sort the first of them into place, if not by its values alone. */
  placed?: NodeToPlace;
  /** They arrive in the trash, and so are not counted. */
  isTrashed?: boolean;
}

/** Runs the hooks for the top nodes. Gives the ids, by index, that `details` asks for. */
export async function insertGroup(
  group: InsertGroup,
  details: Partial<InsertDetails>,
): Promise<Map<number, string>> {
  const { locked, nodes, parents, target, given } = group;
  if (nodes.length > given.length) assertCounterIsKept(locked);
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
    group.placed,
  );
  const spread = await allocate(locked, slot.gap, 2 * nodes.length);
  const { hooks } = locked.config;
  const wantsId = (at: number): boolean =>
    (!!hooks.afterAdd && parents[at] === ROOT) || !!details.wantsId?.(at);
  const ids = await insertNodes(locked, group, slot, spread, { ...details, wantsId });
  await assertIdsDoNotRepeat(locked, nodes);
  await updateCounterAndTouch(locked, slot.parent?.id ?? null, group.isTrashed ? 0 : given.length);

  for (const [at, id] of hooks.afterAdd ? ids : []) {
    if (parents[at] !== ROOT) continue;
    const event = {
      node: await loadRow(locked, id),
      parent: await parentRow(locked, slot.parent?.id),
    };
    await hooks.afterAdd?.({ ...event, trx: locked.trx });
  }
  return ids;
}

/**
 * For an insert that the database has refused over an id. `idKeys` are the unique keys on the id
 * alone: no statement may look into another scope, so only they can tell of an id there.
 */
export function explainIdError(
  { knex, config, dialect }: TreeContext,
  error: unknown,
  nodes: ParsedValues[],
  idKeys?: Index[],
): unknown {
  const column = physicalName(knex, config.idColumn);
  if (dialect.lacksValueFor(error, column)) return missingId(config);
  if (
    !idKeys ||
    dialect.classify(error) !== 'duplicate' ||
    !dialect.isDuplicateIn(error, column, idKeys)
  ) {
    return error;
  }
  const ids = nodes.flatMap(({ id }) => (id === undefined ? [] : String(id)));
  return new NestedSetError(
    'INVALID_INPUT',
    `One of these ids is taken by a node outside the forest: ${listIds(ids)}. Leave the id out of an entry that is to be new.`,
    { cause: error },
  );
}

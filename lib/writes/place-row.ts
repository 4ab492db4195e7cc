import type { AnyRow } from '../core/types';
import { recount, recountAndTouch } from '../store/counters';
import { loadRow } from '../store/load';
import type { NodeRecord } from '../store/stored-node';
import { toAssignments, updateNode } from '../store/write-rows';
import type { LockedContext } from '../table/context';
import { scopeKey } from '../table/scope';
import { runHook } from './hooks';
import {
  hasPlace,
  leafPlacement,
  placementColumns,
  placementValues,
  type ParentLink,
} from './new-rows';
import { allocate } from './respace';
import type { Slot } from './slot';

/** The slot for a childless row that something else has inserted, and that has no bounds yet. */
export interface PlacementPlan extends Slot {
  place: ParentLink;
  unplaced: NodeRecord;
}

/** Gives the row its first bounds, and runs `afterAdd`. */
export async function placeRow(
  source: LockedContext,
  destination: LockedContext,
  plan: PlacementPlan,
): Promise<AnyRow> {
  const { config } = source;
  const { id, parent: formerParent = null } = plan.unplaced;
  const placement = leafPlacement(plan.place, await allocate(destination, plan.gap, 2));
  const values = placementValues(destination, placement);
  const columns = [...placementColumns(destination), ...config.scope];
  const kept = [
    config.deletedColumn,
    ...(scopeKey(placement.forest) === scopeKey(source.forest) ? config.scope : []),
  ];
  await updateNode(
    source,
    id,
    toAssignments(
      columns.flatMap((column, at) => (kept.includes(column) ? [] : [[column, values[at]]])),
    ),
  );
  if (formerParent !== null && formerParent !== placement.parent) {
    await recount(source, [formerParent]);
  }
  await recountAndTouch(destination, [placement.parent]);

  const row = await loadRow(destination, id, {
    where: hasPlace(destination, placement),
    task: `place node ${id}`,
  });
  return (await runHook(destination, 'afterAdd', [row], placement.parent))
    ? loadRow(destination, id)
    : row;
}

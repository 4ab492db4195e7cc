import { listIds, NestedSetError } from '../errors';
import type { Target } from '../input/position';
import { showScope } from '../input/scope';
import { inInterval } from '../queries/conditions';
import type { ForestContext } from '../queries/context';
import { columnOfNode, hasRow } from '../queries/forest';
import { loadIds, loadNode } from '../rows/load-nodes';
import type { StoredNode } from '../rows/stored-node';
import { all, quote, sql } from '../sql';
import { findSlot, type Slot } from './slot';

export interface MovePlan extends Slot {
  branch: StoredNode;
  /** The branch is in that place already. */
  stays: boolean;
}

/**
 * Reads a branch and its destination afresh. `destination` is `source` unless the forest changes.
 */
export async function planMove(
  source: ForestContext,
  destination: ForestContext,
  id: string,
  target: Target,
): Promise<MovePlan> {
  const branch = await loadNode(source, id);
  const slot = await findSlot(destination, target, {
    id: branch.id,
    sortValue: (column) => columnOfNode(source, branch, sql`ns_node.${quote(source.knex, column)}`),
  });
  if (destination !== source) {
    await assertIdsAreFree(source, destination, branch);
    return { ...slot, branch, stays: false };
  }

  const { low, high } = slot.gap;
  const besideItself =
    (target.kind === 'before' || target.kind === 'after') && target.anchor.id === branch.id;
  if (besideItself || (low.gte(branch.lft) && high.lte(branch.rgt))) {
    throw new NestedSetError(
      'INVALID_MOVE',
      `Node ${id} cannot be placed relative to node ${target.anchor?.id}, which is in its own branch. Choose a position outside it.`,
    );
  }
  return { ...slot, branch, stays: low.eq(branch.rgt) || high.eq(branch.lft) };
}

/** Ids may repeat between scopes, but not within one. */
async function assertIdsAreFree(
  source: ForestContext,
  destination: ForestContext,
  branch: StoredNode,
): Promise<void> {
  const { row, other } = source.names;
  const hasNamesake = hasRow(destination, other, row, sql`${other.id} = ${row.id}`);
  const where = all(inInterval(source, row, branch), hasNamesake);
  const taken = await loadIds(source, { where }, sql`order by ${row.lft}`);
  if (taken.length === 0) return;
  throw new NestedSetError(
    'INVALID_MOVE',
    `The branch of node ${branch.id} cannot move to the scope (${showScope(source.config, destination.forest)}), which has nodes with the same ids: ${listIds(taken)}.`,
  );
}

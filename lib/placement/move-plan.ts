import { NestedSetError } from '../errors';
import type { Target } from '../input/position';
import { lockingClause } from '../queries/conditions';
import type { TreeContext } from '../queries/context';
import { loadNode } from '../rows/load-nodes';
import type { StoredNode } from '../rows/stored-node';
import { quote, sql } from '../sql';
import { findSlot, type Slot } from './slot';

export interface MovePlan extends Slot {
  branch: StoredNode;
  /** The branch is in that place already. */
  stays: boolean;
}

/** Reads a branch and its destination afresh. `destination` is `source` unless the forest changes. */
export async function planMove(
  source: TreeContext,
  destination: TreeContext,
  id: string,
  target: Target,
): Promise<MovePlan> {
  const branch = await loadNode(source, id);
  const { table, node } = source.names;
  const slot = await findSlot(destination, target, {
    id: branch.id,
    sortValue: (column) =>
      sql`(select ns_node.${quote(source.knex, column)} from ${table.sql} as ns_node where ${node.id} = ${branch.id}${lockingClause(source)})`,
  });
  if (destination !== source) return { ...slot, branch, stays: false };

  const { low, high } = slot.gap;
  const besideItself =
    (target.kind === 'before' || target.kind === 'after') && target.anchor === branch.id;
  if (besideItself || (low.gte(branch.lft) && high.lte(branch.rgt))) {
    throw new NestedSetError(
      'INVALID_MOVE',
      `Node ${id} cannot be placed relative to node ${target.anchor}, which is in its own branch. Choose a position outside it.`,
    );
  }
  return { ...slot, branch, stays: low.eq(branch.rgt) || high.eq(branch.lft) };
}

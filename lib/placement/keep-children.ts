import { notWritten } from '../errors';
import { lastChildOf } from '../input/position';
import { tryWriting } from '../locking/try-writing';
import { inInterval } from '../queries/conditions';
import type { LockedContext } from '../queries/context';
import { narrow, selectNode } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { branchCondition } from '../rows/branch-condition';
import { hasRows, loadIds, loadNodes } from '../rows/load-nodes';
import type { StoredNode } from '../rows/stored-node';
import { deleteWhere, updateNode, updateWhere, type Assignments } from '../rows/write-rows';
import { integer, sql } from '../sql';
import { planMove } from './move-plan';
import { relocate } from './relocate';

/**
 * Deletes one node of a branch of `size`. Its children keep their bounds, and so take its place.
 */
export async function deleteKeepingChildren(
  locked: LockedContext,
  node: StoredNode,
  size: number,
  newParent: string | null,
): Promise<void> {
  const { bare, row } = locked.names;
  const links = structureOf(locked).links(locked);
  if (links) {
    const descendants = sql`${await branchCondition(locked, node)} and ${bare.id} <> ${node.id}`;
    const values: Assignments = [
      [
        links.parent,
        sql`case when ${bare.parent} = ${node.id} then ${newParent} else ${bare.parent} end`,
      ],
      [links.depth, sql`${bare.depth} - 1`],
    ];
    const raise = (): Promise<void> =>
      updateWhere(
        locked,
        descendants,
        values,
        size - 1,
        `raise the descendants of node ${node.id}`,
      );
    if (!(await tryWriting(locked, ['duplicate'], raise))) {
      // A child may have the node's own name, and a foreign key may forbid deleting the node first.
      // So it waits under the last node of its branch, a leaf, where it has no sibling.
      const [leaf] = await loadIds(
        locked,
        { where: inInterval(locked, row, node) },
        sql`order by ${row.lft} desc limit 1`,
      );
      await updateNode(locked, node.id, [
        [links.parent, sql`${leaf}`],
        [links.depth, integer(size)],
      ]);
      await raise();
    }
    if (await hasRows(locked, sql`${row.parent} = ${node.id}`)) {
      throw notWritten(locked.config, `give the children of node ${node.id} a new parent`);
    }
  }
  await deleteWhere(locked, sql`${bare.id} = ${node.id}`, 1, node.id);
}

/**
 * Moves a branch to where the last root would be. The node itself is about to be deleted, and keeps
 * its parent id: a constraint may not let it be a root.
 */
export async function moveBehindRoots(locked: LockedContext, id: string): Promise<StoredNode> {
  const plan = await planMove(locked, locked, id, lastChildOf(null));
  if (plan.stays) return plan.branch;
  const [moved] = await relocate(locked, locked, plan, true, (hasArrived) =>
    loadNodes(locked, narrow(selectNode(locked, { id }), hasArrived)),
  );
  if (!moved) throw notWritten(locked.config, `move the descendants of node ${id}`);
  return moved;
}

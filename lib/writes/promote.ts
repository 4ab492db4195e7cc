import { notWritten } from '../core/errors';
import { sql } from '../db/sql';
import { branchCondition } from '../store/branches';
import { loadNodes } from '../store/load';
import type { StoredNode } from '../store/stored-node';
import { updateWhere, type Assignments } from '../store/write-rows';
import type { LockedContext } from '../table/context';

/**
 * Gives the children of a node another parent, and all its descendants a depth of one less. They keep
 * their bounds, so the caller must then delete the node or take its bounds from around them. `size`
 * is that of the branch.
 */
export async function raiseDescendants(
  locked: LockedContext,
  node: StoredNode,
  size: number,
  newParent: string | null,
): Promise<void> {
  const { adjacencyColumns, names } = locked;
  const { unqualified, qualified } = names;
  if (!adjacencyColumns) return;
  const descendants = sql`${await branchCondition(locked, node)} and ${unqualified.id} <> ${node.id}`;
  const values: Assignments = [
    [
      adjacencyColumns.parent,
      sql`case when ${unqualified.parent} = ${node.id} then ${newParent} else ${unqualified.parent} end`,
    ],
    [adjacencyColumns.depth, sql`${unqualified.depth} - 1`],
  ];
  await updateWhere(
    locked,
    descendants,
    values,
    size - 1,
    `raise the descendants of node ${node.id}`,
  );
  // Loading also refuses, by its own cause, a child that another writer has inserted meanwhile.
  const left = await loadNodes(locked, {
    where: sql`${qualified.parent} = ${node.id}`,
    tail: sql`limit 1`,
  });
  if (left.length > 0) {
    throw notWritten(locked.config, `give the children of node ${node.id} a new parent`);
  }
}

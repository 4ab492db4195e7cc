import { corruptTree } from '../errors';
import type { LockedContext } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { selectRecords } from './select-records';
import type { StoredNode } from './stored-node';

/**
 * Gives the size of a branch, and refuses a damaged one. Call it before what a rebuild cannot undo.
 */
export async function auditBranch(locked: LockedContext, branch: StoredNode): Promise<number> {
  const [{ size, faults }] = await selectRecords<Record<string, unknown>>(
    locked,
    structureOf(locked).audit(locked, branch),
  );
  if (Number(faults) === 0) return Number(size);
  throw corruptTree(
    `The bounds of node ${branch.id} in "${locked.config.table}" do not match its branch`,
  );
}

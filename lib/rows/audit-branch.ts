import { corruptTree } from '../errors';
import type { Locked } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { readTree } from './select-records';
import type { StoredNode } from './stored-node';

/** The size of a branch, which must be sound before anything is done that a rebuild cannot undo. */
export async function auditBranch(locked: Locked, branch: StoredNode): Promise<number> {
  const [{ size, faults }] = await readTree<Record<string, unknown>>(
    locked,
    structureOf(locked).audit(locked, branch),
  );
  if (Number(faults) === 0) return Number(size);
  throw corruptTree(
    `The bounds of node ${branch.id} in "${locked.config.table}" do not match its branch`,
  );
}

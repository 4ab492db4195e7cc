import { corruptTree } from '../errors';
import type { ForestContext } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { selectRecords } from './select-records';
import type { StoredNode } from './stored-node';

/**
 * Gives the size of a branch, and refuses a damaged one. Call it before what a rebuild cannot undo.
 */
export async function auditBranch(context: ForestContext, branch: StoredNode): Promise<number> {
  const [{ size, faults }] = await selectRecords<Record<string, unknown>>(
    context,
    structureOf(context).audit(context, branch),
  );
  if (Number(faults) === 0) return Number(size);
  throw corruptTree(
    context.config,
    `The bounds of node ${branch.id} in "${context.config.table}" do not match its branch`,
  );
}

import { corruptTree } from '../errors';
import { boundValues } from '../queries/conditions';
import type { ForestContext } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import { sql } from '../sql';
import { selectRecords } from './select-records';
import type { StoredNode } from './stored-node';

/**
 * Gives the size of a branch, and refuses a damaged one. Call it before what a rebuild cannot undo.
 */
export async function auditBranch(context: ForestContext, branch: StoredNode): Promise<number> {
  const audit = structureOf(context).audit(context, boundValues(context, branch));
  const [{ size }] = await selectRecords<{ size: unknown }>(context, sql`select ${audit} as size`);
  return auditedSize(context, branch, size);
}

/** The same for an audit that was selected beside something else. */
export function auditedSize(context: ForestContext, branch: StoredNode, size: unknown): number {
  if (size !== null) return Number(size);
  throw corruptTree(
    context.config,
    `The bounds of node ${branch.id} in "${context.config.table}" do not match its branch`,
  );
}

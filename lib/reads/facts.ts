import { hasCode, nodeNotFound } from '../errors';
import { nodeId } from '../input/node';
import { checkOptions } from '../input/options';
import { parseMove } from '../input/position';
import { inBranchOf, inForestOf, isNode, lookUp } from '../queries/conditions';
import { nodeBuilder } from '../queries/node-builder';
import * as reads from '../queries/reads';
import { structureOf, type BranchOptions, type Selection } from '../queries/structure';
import { all, sql, toRaw, type Sql } from '../sql';
import { planMove } from '../store/move-plan';
import { forestOf, loadNode } from '../store/nodes';
import { inSnapshot } from '../store/transaction';
import type { Tree } from '../tree';
import type { AnyRow, MoveOptions } from '../types';

/** One computed value, from the selection's first row. */
async function scalar(
  tree: Tree,
  value: Sql,
  selection: Selection,
  ids: string[],
): Promise<unknown> {
  const query = nodeBuilder(tree, selection, [], ids).select(
    toRaw(tree.knex, sql`${value} as result`),
  );
  const row = ((await query) as AnyRow[]).at(0);
  return row && Object.values(row)[0];
}

/** Whether the node exists and meets the condition. */
async function holds(tree: Tree, id: string, condition: Sql, otherId?: string): Promise<boolean> {
  const where = all(isNode(tree, tree.names.row, id), condition);
  return (await scalar(tree, sql`1`, { where }, [id, otherId ?? id])) !== undefined;
}

export async function depth(tree: Tree, node: unknown): Promise<number> {
  const id = nodeId(node, tree.config.idColumn);
  const found = await scalar(
    tree,
    structureOf(tree).depth(tree, id),
    { where: isNode(tree, tree.names.row, id) },
    [id],
  );
  if (found === undefined) throw nodeNotFound(tree.config.table, id);
  return Number(found);
}

export async function countDescendants(tree: Tree, node: unknown): Promise<number> {
  const id = nodeId(node, tree.config.idColumn);
  return Number(
    await scalar(tree, sql`count(*)`, { where: inBranchOf(tree, tree.names.row, id) }, [id]),
  );
}

export async function isRoot(tree: Tree, node: unknown, wanted: boolean): Promise<boolean> {
  const id = nodeId(node, tree.config.idColumn);
  return holds(tree, id, sql`${structureOf(tree).depth(tree, id)} ${wanted ? sql`=` : sql`>`} 0`);
}

export async function isLeaf(tree: Tree, node: unknown): Promise<boolean> {
  const id = nodeId(node, tree.config.idColumn);
  const { table, other } = tree.names;
  return holds(
    tree,
    id,
    sql`not exists (select 1 from ${table.sql} as ns_other where ${inBranchOf(tree, other, id)})`,
  );
}

export async function isAncestorOf(
  tree: Tree,
  a: unknown,
  b: unknown,
  options?: BranchOptions,
): Promise<boolean> {
  checkOptions('isAncestorOf and isDescendantOf', options, reads.SELF_RULES);
  const [ancestor, id] = [a, b].map((node) => nodeId(node, tree.config.idColumn));
  return holds(
    tree,
    id,
    inBranchOf(tree, tree.names.row, ancestor, options?.includeSelf),
    ancestor,
  );
}

export async function sameScope(tree: Tree, a: unknown, b: unknown): Promise<boolean> {
  const [first, second] = [a, b].map((node) => nodeId(node, tree.config.idColumn));
  const { row, node } = tree.names;
  const together = all(
    inForestOf(tree, row, first),
    sql`${lookUp(tree, first, node.id)} is not null`,
  );
  return holds(tree, second, together, first);
}

/** Plans the move as `move` would, but takes no lock and runs no hook. */
export async function canMove(
  tree: Tree,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): Promise<boolean> {
  const { idColumn } = tree.config;
  const { id, target, allowScopeChange } = parseMove('canMove', idColumn, node, position, options);
  try {
    if (target.anchor !== null && !(await sameScope(tree, id, target.anchor))) {
      await loadNode(tree, id);
      await loadNode(tree, target.anchor);
      return allowScopeChange;
    }
    await inSnapshot(tree, async (seen) => {
      const source = { ...seen, forest: await forestOf(seen, id) };
      await planMove(source, source, id, target);
    });
    return true;
  } catch (error) {
    if (hasCode(error, 'NODE_NOT_FOUND', 'INVALID_MOVE')) return false;
    throw error;
  }
}

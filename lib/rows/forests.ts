import type { Forest } from '../input/scope';
import { fresh } from '../queries/conditions';
import type { Tree } from '../queries/context';
import { join, sql } from '../sql';
import { readNode } from './load-nodes';
import { readTree } from './select-records';
import { forestIn, scopeColumns, type NodeRecord } from './stored-node';

export async function forestOf(tree: Tree, id: string): Promise<Forest> {
  return tree.forest ?? forestIn(tree, await readNode(tree, id, join(scopeColumns(tree))));
}

/** Every forest that the tree can see. */
export async function listForests(tree: Tree): Promise<Forest[]> {
  if (tree.forest) return [tree.forest];
  const { table, self, row } = tree.names;
  const records = await readTree<NodeRecord>(
    tree,
    sql`select ${join(scopeColumns(tree))}
      from (select distinct ${join(row.scope)} from ${table.sql}${fresh(tree)}) as ${self}
      order by ${join(row.scope)}`,
  );
  return records.map((record) => forestIn(tree, record));
}

import { nodeNotFound, unplacedRows } from '../core/errors';
import { checkOptions, flag } from '../core/options';
import type { AnyRow } from '../core/types';
import { all, ALWAYS, sql, type Sql } from '../db/sql';
import { belowNode } from '../queries/conditions';
import { columnOfNode, inForest, rowsOf } from '../queries/forest';
import { nodeBuilder } from '../queries/node-builder';
import { structureOf } from '../queries/relations';
import { narrow, selectNode, type Selection } from '../queries/selection';
import type { BranchOptions } from '../queries/structure';
import type { TreeContext } from '../table/context';
import { nodeKey, nodeKeys, type NodeKey } from '../table/node-key';

// Questions about one node or two. Each is one statement, and a missing node makes a predicate false.

export function isRoot(context: TreeContext, node: unknown): Promise<boolean> {
  return matches(
    context,
    [node],
    (current, key) => sql`${structureOf(current).depth(current, key)} = 0`,
  );
}

export function isChild(context: TreeContext, node: unknown): Promise<boolean> {
  return matches(
    context,
    [node],
    (current, key) => sql`${structureOf(current).depth(current, key)} > 0`,
  );
}

export function isLeaf(context: TreeContext, node: unknown): Promise<boolean> {
  const { other } = context.names;
  return matches(
    context,
    [node],
    (current, key) =>
      sql`not exists (select 1 from ${rowsOf(current, other, key, belowNode(current, other, key))})`,
  );
}

export async function isAncestorOf(
  context: TreeContext,
  a: unknown,
  b: unknown,
  options?: BranchOptions,
): Promise<boolean> {
  const { includeSelf } = checkOptions('isAncestorOf and isDescendantOf', options, {
    includeSelf: flag,
  });
  return matches(context, [b, a], (current, _, ancestor) =>
    belowNode(current, context.names.qualified, ancestor, includeSelf),
  );
}

export function sameScope(context: TreeContext, a: unknown, b: unknown): Promise<boolean> {
  const { id } = context.names.node;
  return matches(
    context,
    [b, a],
    (current, _, other) => sql`${columnOfNode(current, other, id)} is not null`,
  );
}

export async function depth(context: TreeContext, node: unknown): Promise<number> {
  const given = nodeKey(node, context.config);
  const found = await readValue(context, [given], (current, [key]) => ({
    ...selectNode(current, key),
    columns: sql`case when ${context.names.qualified.lft} is not null then ${structureOf(current).depth(current, key)} end`,
  }));
  if (found === undefined) throw nodeNotFound(context.config, given.id);
  if (found === null) throw unplacedRows(context.config, [given.id]);
  return Number(found);
}

export async function countDescendants(context: TreeContext, node: unknown): Promise<number> {
  const count = await readValue(context, [nodeKey(node, context.config)], (current, [key]) => ({
    within: key,
    where: belowNode(current, context.names.qualified, key),
    columns: sql`count(*)`,
  }));
  return Number(count);
}

/** Whether the first node exists, meets the condition, and lies in the forest of the second, if there is one. */
async function matches(
  context: TreeContext,
  nodes: unknown[],
  condition: (context: TreeContext, key: NodeKey, other: NodeKey) => Sql,
): Promise<boolean> {
  const found = await readValue(
    context,
    nodeKeys(nodes, context.config),
    (current, [key, other]) => {
      const isInSameForest =
        nodes.length > 1 ? inForest(current, context.names.qualified, other) : ALWAYS;
      return {
        ...narrow(selectNode(current, key), all(isInSameForest, condition(current, key, other))),
        columns: sql`1`,
      };
    },
  );
  return found !== undefined;
}

/** The one column of a list's first row. */
async function readValue(
  context: TreeContext,
  given: NodeKey[],
  listOf: (context: TreeContext, keys: NodeKey[]) => Selection & { columns: Sql },
): Promise<unknown> {
  const rows = (await nodeBuilder(context, given, (current, keys) => {
    const list = listOf(current, keys);
    return { ...list, columns: sql`${list.columns} as result` };
  })) as AnyRow[];
  return rows.length > 0 ? Object.values(rows[0])[0] : undefined;
}

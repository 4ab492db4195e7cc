import { NestedSetError } from '../errors';
import { nodeId } from '../input/node';
import { show } from '../input/options';
import { ROOT } from '../outline/outline';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { structureOf } from '../queries/structure-of';
import type { AnyRow } from '../types';
import { parentsIn } from '../views/nesting';

/** For each node, its ancestors and itself, root first; empty for a missing node. One query. */
export async function loadLineages(
  context: TreeContext,
  nodes: readonly unknown[],
): Promise<AnyRow[][]> {
  if (!Array.isArray(nodes)) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `Expected an array of nodes, but got ${show(nodes)}.`,
    );
  }
  const { idColumn } = context.config;
  const ids = nodes.map((node) => nodeId(node, idColumn));
  if (ids.length === 0) return [];
  const rows = (await nodeBuilder(
    context,
    structureOf(context).lineages(context, ids),
    [],
    ids,
  )) as AnyRow[];
  const parents = parentsIn(rows, context.config);
  const indexOf = new Map(rows.map((row, at) => [nodeId(row, idColumn), at]));
  return ids.map((id) => {
    const lineage: AnyRow[] = [];
    for (let at = indexOf.get(id) ?? ROOT; at !== ROOT; at = parents[at]) lineage.push(rows[at]);
    return lineage.reverse();
  });
}

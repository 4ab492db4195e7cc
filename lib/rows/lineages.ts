import { NestedSetError } from '../errors';
import { groupBy } from '../group-by';
import { nodeId } from '../input/node';
import { nodeKey, type NodeKey } from '../input/node-key';
import { agreesWith, scopeKey, type PartialScope } from '../input/scope';
import { show } from '../input/show';
import { ROOT } from '../outline/outline';
import type { TreeContext } from '../queries/context';
import { nodeBuilder } from '../queries/node-builder';
import { structureOf } from '../queries/structure-of';
import type { AnyRow } from '../types';
import { parentsIn } from '../views/nesting';
import { isSameNode } from '../views/row-scope';
import { storedSpellings } from './id-spellings';
import { findRow } from './read-values';

/**
 * For each node, its ancestors and itself, root first; empty for a missing node. One query, as a
 * rule.
 */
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
  const { config } = context;
  const keys = nodes.map((node) => nodeKey(node, config));
  if (keys.length === 0) return [];
  const ids = keys.map(({ id }) => id);
  const rows = (await nodeBuilder(context, keys, () =>
    structureOf(context).lineages(context, ids, sharedScope(context, keys)),
  )) as AnyRow[];

  const parents = parentsIn(rows, config);
  const indexesOf = groupBy(rows.keys(), (at) => nodeId(rows[at], config.idColumn));
  const unmatched = rows.length > 0 ? keys.filter(({ id }) => !indexesOf.has(id)) : [];
  const spellings = await storedSpellings(context, unmatched);
  const lineages: AnyRow[][] = [];
  for (const key of keys) {
    const lineage: AnyRow[] = [];
    const start = await indexOfNode(
      context,
      key,
      rows,
      indexesOf.get(spellings.get(key) ?? key.id) ?? [],
    );
    for (let at = start; at !== ROOT; at = parents[at]) lineage.push(rows[at]);
    lineages.push(lineage.reverse());
  }
  return lineages;
}

/** The scope that all the keys carry, where it spares an unscoped read the other forests. */
function sharedScope(context: TreeContext, keys: NodeKey[]): PartialScope | undefined {
  const scopes = new Set(keys.map(({ carriedScope = [] }) => scopeKey(carriedScope)));
  return !context.forest && scopes.size === 1 ? keys[0].carriedScope : undefined;
}

/**
 * Chooses among the rows with a key's id, or gives ROOT. Where that is not plain, the database
 * decides.
 */
async function indexOfNode(
  context: TreeContext,
  key: NodeKey,
  rows: AnyRow[],
  candidates: number[],
): Promise<number> {
  const { config } = context;
  const fitting = candidates.filter((at) =>
    agreesWith(key.carriedScope, nodeKey(rows[at], config).carriedScope ?? []),
  );
  if (fitting.length === 1 || candidates.length === 0) return fitting.at(0) ?? ROOT;
  const found = await findRow(context, key);
  return candidates.find((at) => found && isSameNode(rows[at], found, config)) ?? ROOT;
}

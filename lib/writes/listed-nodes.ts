import { listedTwice } from '../core/errors';
import { isInSet, nodeSet, type NodeSet } from '../queries/node-set';
import { byIds, load, loadNode } from '../store/load';
import { toStoredNode, type ListedNode, type NodeRecord } from '../store/stored-node';
import { withWriteLocks } from '../store/write-lock';
import type { LockedContext, TreeContext } from '../table/context';
import { nodeKey, type NodeKey } from '../table/node-key';
import { scopeKey } from '../table/scope';
import { assertQueryFits, loadQueried } from './queried-nodes';

// The nodes of a write that takes many: a list, or a query for their ids.

/** One node counts as a list of one. */
export function oneOrMany(context: TreeContext, nodes: unknown): NodeSet {
  return nodeSet(context, nodes) ?? { keys: [nodeKey(nodes, context.config)] };
}

/**
 * Runs a write under the locks of the nodes' forests, and of the anchor's if there is one. Without
 * nodes there is no write, and no result.
 */
export async function withListedNodes<Result>(
  context: TreeContext,
  nodes: NodeSet,
  write: (listed: ListedNode[], anchorForest?: LockedContext) => Promise<Result>,
  anchor?: NodeKey,
): Promise<Result | undefined> {
  const { keys, query, builder } = nodes;
  if (!query && keys.length === 0) return undefined;
  if (builder) await assertQueryFits(context, builder);
  const also = anchor ? [anchor] : [];
  const lockTargets = query
    ? { where: isInSet(context, context.names.qualified, nodes), also }
    : [...keys, ...also];
  return withWriteLocks(context, lockTargets, async (forests) => {
    const listed = await (query ? loadQueried(context, forests, nodes) : loadListed(forests, keys));
    return listed.length > 0 ? write(listed, anchor && forests.at(-1)) : undefined;
  });
}

/**
 * The nodes of a list that a write was given, each in its forest from `forests`. Refuses a missing
 * or repeated one, before anything is written.
 */
async function loadListed(forests: LockedContext[], keys: NodeKey[]): Promise<ListedNode[]> {
  const found = new Map<LockedContext, Map<string, NodeRecord>>();
  for (const locked of new Set(forests)) {
    const ids = keys.flatMap(({ id }, at) => (forests[at] === locked ? id : []));
    const records = await load(locked, byIds(locked, ids));
    found.set(locked, new Map(records.map((record) => [record.id, record])));
  }

  const listed: ListedNode[] = [];
  const seen = new Set<string>();
  for (const [at, { id }] of keys.entries()) {
    const locked = forests[at];
    const record = found.get(locked)?.get(id);
    // Without a record, the id may still be another spelling of one.
    const node = record ? toStoredNode(locked, record) : await loadNode(locked, id);
    const identity = scopeKey([node.id, ...locked.forest]);
    if (seen.has(identity)) throw listedTwice(node.id);
    seen.add(identity);
    listed.push({ locked, node });
  }
  return listed;
}

/** For each node, the highest listed one whose branch holds it. That may be itself. */
export function topsOf(listed: ListedNode[]): Map<ListedNode, ListedNode> {
  const topOf = new Map<ListedNode, ListedNode>();
  const latest = new Map<LockedContext, ListedNode>();
  for (const each of listed.toSorted((a, b) => a.node.lft.cmp(b.node.lft))) {
    const before = latest.get(each.locked);
    const top = before && each.node.lft.lt(before.node.rgt) ? before : each;
    latest.set(each.locked, top);
    topOf.set(each, top);
  }
  return topOf;
}

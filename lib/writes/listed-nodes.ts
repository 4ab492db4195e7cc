import { ambiguousId, listedTwice, NestedSetError } from '../core/errors';
import { ambiguousIdIn, isInSet, nodeSet, type NodeSet } from '../queries/node-set';
import { preorder } from '../queries/ordering';
import { join, sql } from '../sql/sql';
import { isLockedScope } from '../store/forest-locks';
import { byIds, load, loadNode, selectExplained } from '../store/load';
import { toStoredNode, type NodeRecord, type StoredNode } from '../store/stored-node';
import { withWriteLocks } from '../store/write-lock';
import type { LockedContext, TreeContext } from '../table/context';
import { nodeKey, type NodeKey } from '../table/node-key';
import { scopeKey, type ScopeValues } from '../table/scope';

// The nodes of a write that takes many: a list, or a query for their ids.

export interface ListedNode {
  locked: LockedContext;
  node: StoredNode;
}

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
  const { keys, query } = nodes;
  if (!query && keys.length === 0) return undefined;
  const also = anchor ? [anchor] : [];
  const subjects = query
    ? { where: isInSet(context, context.names.row, nodes), also }
    : [...keys, ...also];
  return withWriteLocks(context, subjects, async (forests) => {
    const listed = await (query ? loadQueried(context, forests, nodes) : loadListed(forests, keys));
    return listed.length > 0 ? write(listed, anchor && forests.at(-1)) : undefined;
  });
}

/** Runs the query once, as the caller sees the tree, and gives its nodes in tree order. */
async function loadQueried(
  { config, forest, view }: TreeContext,
  forests: LockedContext[],
  nodes: NodeSet,
): Promise<ListedNode[]> {
  if (forests.length === 0) return [];
  const context = { ...forests[0], view, forest };
  const changed = (): NestedSetError =>
    new NestedSetError(
      'CONFLICT',
      `Another writer has changed "${config.table}" since the query for the nodes first saw it. Run the whole transaction again.`,
    );
  // The caller's query cannot be made a locking read, so it would choose from an old snapshot.
  if (context.lockingReads) throw changed();
  const ambiguous = new Set(forests).size > 1 && ambiguousIdIn(context, nodes);
  const twin = ambiguous
    ? (await selectExplained<{ id: string }>(context, ambiguous)).at(0)
    : undefined;
  if (twin) throw ambiguousId(config.table, twin.id);

  const records = await load(context, {
    where: isInSet(context, context.names.row, nodes),
    tail: sql`order by ${join(preorder(context))}`,
    isLookup: true,
    hasCallerColumn: true,
  });
  const byScope = new Map(forests.map((locked) => [scopeKey(locked.forest), locked]));
  const listed: ListedNode[] = [];
  for (const record of records) {
    const node = toStoredNode(context, record);
    const key = scopeKey(node.forest);
    const locked = forest
      ? forests[0]
      : (byScope.get(key) ?? (await findLocked(forests, node.forest)));
    if (!locked) throw changed();
    byScope.set(key, locked);
    listed.push({ locked, node });
  }
  return listed;
}

/** For a scope that is spelt in another way than any of those that were locked. */
async function findLocked(
  forests: LockedContext[],
  scope: ScopeValues,
): Promise<LockedContext | undefined> {
  for (const locked of new Set(forests)) if (await isLockedScope(locked, scope)) return locked;
  return undefined;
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

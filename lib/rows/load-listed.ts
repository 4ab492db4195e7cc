import { listedTwice } from '../errors';
import type { NodeKey } from '../input/node-key';
import { scopeKey } from '../input/scope';
import type { LockedContext } from '../queries/context';
import { loadNode, loadRecords } from './load-nodes';
import { toStoredNode, type NodeRecord, type StoredNode } from './stored-node';

export interface ListedNode {
  locked: LockedContext;
  node: StoredNode;
}

/**
 * The nodes that a write was given, each with its forest from `forests`. Refuses a missing or
 * repeated one before anything is written.
 */
export async function loadListed(forests: LockedContext[], keys: NodeKey[]): Promise<ListedNode[]> {
  const found = new Map<LockedContext, Map<string, NodeRecord>>();
  for (const locked of new Set(forests)) {
    const own = keys.filter((_, at) => forests[at] === locked);
    const records = await loadRecords(locked, own);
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

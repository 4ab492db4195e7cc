import { isDeepStrictEqual } from 'node:util';
import type { Knex } from 'knex';
import { groupBy, inBatches } from '../core/collections';
import { ambiguousId, NestedSetError } from '../core/errors';
import { join, quotePhysical, sql } from '../db/sql';
import { assertNoOtherTransaction } from '../queries/caller-sql';
import { ambiguousIdIn, isInSet, type ListBuilder, type NodeSet } from '../queries/node-set';
import { preorder } from '../queries/ordering';
import { isLockedScope } from '../store/forest-locks';
import { byIds, load, selectExplained, SHORT_LIST, type Read } from '../store/load';
import { lostRace } from '../store/retry';
import { toStoredNode, type ListedNode, type NodeRecord } from '../store/stored-node';
import { readColumns, readHasUniqueIds } from '../table/columns';
import { storageView, type LockedContext, type TreeContext } from '../table/context';
import { isSameSpelling, scopeKey, type ScopeValues } from '../table/scope';

// The nodes that a query of ids chooses for a write.

/** Only the ids of a list arrive, so it must not have read them from other nodes than the write's. */
export async function assertQueryFits(
  context: TreeContext,
  builder: Knex.QueryBuilder,
): Promise<void> {
  assertNoOtherTransaction(context, builder, 'The query for the nodes');
  const { forest, names } = context;
  const list = (builder as Partial<ListBuilder>).listContext?.();
  if (list?.names.table.name !== names.table.name) return;
  if (list.names.table.schema !== names.table.schema) {
    throw new NestedSetError(
      'INVALID_INPUT',
      'The list reads another schema than this repository writes. Use a repository with that "schema".',
    );
  }
  if (!forest?.length || (list.forest && isSameSpelling(list.forest, forest))) return;
  if (await readHasUniqueIds(context)) return;
  throw new NestedSetError(
    'SCOPE_MISMATCH',
    `Ids of "${context.config.table}" may repeat between scopes, so this list may name other nodes than it has read. Make it on a repository of the same scope.`,
  );
}

function outdated({ config }: TreeContext): NestedSetError {
  return lostRace(
    `Another writer has changed "${config.table}" since the query for the nodes first saw it. Run the whole transaction again.`,
  );
}

/** Runs the query once, as the caller sees the tree, and gives its nodes in tree order. */
export async function loadQueried(
  { config, forest, view }: TreeContext,
  forests: LockedContext[],
  nodes: NodeSet,
): Promise<ListedNode[]> {
  if (forests.length === 0) return [];
  const context = { ...forests[0], view, forest };
  // The caller's query cannot be made a locking read, so it would choose from an old snapshot.
  if (context.lockingReads) throw outdated(context);
  // The query may have meant a node in the trash.
  const ambiguous = new Set(forests).size > 1 && ambiguousIdIn(storageView(context), nodes);
  const twin = ambiguous
    ? (await selectExplained<{ id: string }>(context, ambiguous)).at(0)
    : undefined;
  if (twin) throw ambiguousId(config.table, twin.id);

  const probes = await everyValue(context);
  const records = await load(context, {
    probes,
    where: isInSet(context, context.names.qualified, nodes),
    tail: sql`order by ${join(preorder(context))}`,
    isLookup: true,
    hasCallerColumn: true,
  });
  const byScope = new Map(forests.map((locked) => [scopeKey(locked.forest), locked]));
  const listed: (ListedNode & { record: NodeRecord })[] = [];
  for (const record of records) {
    const node = toStoredNode(context, record);
    const key = scopeKey(node.forest);
    const locked = forest
      ? forests[0]
      : (byScope.get(key) ?? (await findLocked(forests, node.forest)));
    if (!locked) throw outdated(context);
    byScope.set(key, locked);
    listed.push({ locked, node, record });
  }
  for (const [locked, members] of probes ? groupBy(listed, (each) => each.locked) : []) {
    await holdUnchanged(
      locked,
      members.map(({ record }) => record),
      probes,
    );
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

/** Probes for every column. None are needed where no other writer can be at work. */
async function everyValue(context: TreeContext): Promise<Read['probes']> {
  const { knex, dialect, names } = context;
  if (dialect.singleWriter) return undefined;
  return Object.fromEntries(
    (await readColumns(context)).map(({ name }, at) => [
      `ns_value${at}`,
      sql`${names.tableAlias}.${quotePhysical(knex, name)}`,
    ]),
  );
}

/**
 * A plain UPDATE takes no lock on the forest, and may have changed what the query chose a row by. So
 * the rows are locked, and must still be as they were read.
 */
async function holdUnchanged(
  locked: LockedContext,
  records: NodeRecord[],
  probes: Read['probes'],
): Promise<void> {
  const current = { ...locked, lockingReads: true };
  for (const batch of inBatches(records, SHORT_LIST)) {
    const ids = batch.map(({ id }) => id);
    const now = groupBy(await load(current, { ...byIds(current, ids), probes }), ({ id }) => id);
    if (!batch.every((record) => isDeepStrictEqual([record], now.get(record.id)))) {
      throw outdated(locked);
    }
  }
}

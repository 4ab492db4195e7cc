import { groupBy } from '../core/collections';
import { requireDeletedColumn } from '../core/config';
import { hasChildren, notWritten } from '../core/errors';
import { boundAt } from '../core/intervals/placement';
import { checkOptions, oneOf } from '../core/options';
import type { TrashOptions } from '../core/types';
import type { Column } from '../db/dialects/catalog';
import { all, quote, sql } from '../db/sql';
import { sleep } from '../db/timers';
import { boundValue, boundValues, hasBounds, inInterval } from '../queries/conditions';
import { nextDeletedAt } from '../queries/deleted-at';
import { inIds, isLive } from '../queries/forest';
import {
  assertParentUnchanged,
  auditBranch,
  changedParentProbe,
  isInBranch,
  isStillAttached,
  listBranch,
} from '../store/branches';
import {
  assertCounterIsConfigured,
  countLiveChildren,
  hasCounterOrTouch,
  updateCounterAndTouch,
} from '../store/counters';
import {
  byId,
  hasRows,
  load,
  loadNode,
  loadNodes,
  loadRow,
  parentIdOf,
  requireFound,
} from '../store/load';
import {
  assertVisible,
  isTrashed,
  toStoredNode,
  type ListedNode,
  type StoredNode,
} from '../store/stored-node';
import { updateNode, updateUnchecked, type Assignments } from '../store/write-rows';
import { readColumns, requireColumn } from '../table/columns';
import {
  callerView,
  hasHooks,
  withDeleted,
  type LockedContext,
  type TreeContext,
} from '../table/context';
import { withRemoveHooks } from './hooks';
import { oneOrMany, topsOf, withListedNodes } from './listed-nodes';
import { storedNodeToPlace } from './next-sibling';
import { raiseDescendants } from './promote';
import { allocate } from './respace';
import { findSlot } from './slot';

/** Trashes one node or many. Gives the number of rows marked. */
export async function trash(
  context: TreeContext,
  nodes: unknown,
  options?: TrashOptions,
): Promise<number> {
  const { dependent } = checkOptions('trash', options, {
    dependent: oneOf('deleteAll', 'promote', 'restrict'),
  });
  requireDeletedColumn(context.config, 'trash');
  const count = await withListedNodes(context, oneOrMany(context, nodes), (listed) => {
    for (const { locked, node } of listed) assertVisible(locked, node);
    // As in `remove`, a node is promoted before any listed one that it lies below.
    if (dependent === 'promote') listed.sort((a, b) => a.node.rgt.cmp(b.node.rgt));
    // A node below another listed one goes along with it, so that the two are restored together.
    const topOf = dependent === 'promote' ? undefined : topsOf(listed);
    const branches = groupBy(listed, (each) => topOf?.get(each) ?? each);
    return trashBranches(
      Array.from(branches, ([{ locked, node }, members]) => ({ locked, id: node.id, members })),
      dependent,
    );
  });
  return count ?? 0;
}

export interface BranchToTrash {
  locked: LockedContext;
  id: string;
  /** The nodes in it that the caller has named. They do not stop `restrict`. */
  members?: ListedNode[];
}

/** When this process last trashed something. */
let lastTrashedAt = 0;

/** Trashes them in turn, each with its hooks. Gives the number of rows marked. */
export async function trashBranches(
  branches: BranchToTrash[],
  dependent: TrashOptions['dependent'] = 'deleteAll',
): Promise<number> {
  if (branches.length === 0) return 0;
  const first = branches[0].locked;
  const name = requireDeletedColumn(first.config, 'trash');
  const { type } = requireColumn(first, await readColumns(first), name);
  // SQLite's times count milliseconds, and `trashed` could not order two calls within one.
  if (first.dialect.singleWriter && Date.now() === lastTrashedAt) await sleep(2);
  let marked = 0;
  for (const branch of branches) {
    const { locked, id } = branch;
    // An earlier node's hook may have removed or trashed this one.
    if (hasHooks(locked) && (await load(locked, byId(locked, id))).every(isTrashed)) continue;
    marked += await withRemoveHooks(locked, id, () => trashNode(branch, { name, type }, dependent));
  }
  lastTrashedAt = Date.now();
  return marked;
}

async function trashNode(
  { locked, id, members = [] }: BranchToTrash,
  column: Pick<Column, 'name' | 'type'>,
  dependent: TrashOptions['dependent'],
): Promise<number> {
  const read = { ...byId(locked, id), probes: changedParentProbe(locked, dependent === 'promote') };
  const record = requireFound(locked, id, await load(locked, read));
  const node = toStoredNode(locked, record);
  if (node.isTrashed) return 0;
  assertParentUnchanged(locked, record);
  if (dependent === 'restrict') await assertHoldsOnly(locked, node, members);
  const size = await auditBranch(locked, node);
  const { values, live } = await readDeletedAt(locked, node, column);
  const parent = hasCounterOrTouch(locked) ? await parentIdOf(locked, node) : null;
  assertCounterIsConfigured(locked);

  const promotes = dependent === 'promote' && size > 1;
  const children = promotes && parent !== null ? await countLiveChildren(locked, id) : 0;
  if (promotes) await markAlone(locked, id, size, values);
  else await markBranch(locked, node, values);
  await updateCounterAndTouch(locked, parent, children - 1);
  return promotes ? 1 : live;
}

async function assertHoldsOnly(
  locked: LockedContext,
  top: StoredNode,
  members: ListedNode[],
): Promise<void> {
  const { qualified } = locked.names;
  const ids = members.map(({ node }) => node.id);
  const others = await loadNodes(callerView(locked), {
    where: sql`${inInterval(locked, qualified, top)} and not (${inIds(locked, qualified.id, ids)})`,
    tail: sql`order by ${qualified.lft} limit 1`,
  });
  if (others.length > 0) throw hasChildren((await parentIdOf(locked, others[0])) ?? top.id);
}

/**
 * The values for the rows that are to be trashed, and how many of the branch are live. The time of deletion is
 * later than any in the branch, even where the column keeps only whole seconds. That is how `restore`
 * tells these rows from those that were trashed before.
 */
async function readDeletedAt(
  locked: LockedContext,
  node: StoredNode,
  { name, type }: Pick<Column, 'name' | 'type'>,
): Promise<{ values: Assignments; live: number }> {
  const { config, dialect, knex } = locked;
  const deleted = quote(knex, name);
  const [{ ns_next: deletedAt, live }] = await load<{ ns_next: string; live: unknown }>(locked, {
    where: inInterval(locked, locked.names.qualified, node),
    columns: sql`${dialect.asText(nextDeletedAt(dialect, deleted, type))} as ns_next, count(*) - count(${deleted}) as live`,
  });
  const values: Assignments = [[name, sql`${deletedAt}`]];
  if (config.childrenCountColumn) values.push([config.childrenCountColumn, sql`0`]);
  return { values, live: Number(live) };
}

async function markBranch(
  locked: LockedContext,
  node: StoredNode,
  values: Assignments,
): Promise<void> {
  const { qualified, unqualified } = locked.names;
  const ids = await listBranch(locked, boundValues(locked, node));
  const branch = all(isInBranch(locked, node, ids), isStillAttached(locked, node, ids));
  await updateUnchecked(locked, all(branch, isLive(unqualified)), values);
  if (
    await hasRows(locked, { where: all(inInterval(locked, qualified, node), isLive(qualified)) })
  ) {
    throw notWritten(locked.config, `trash node ${node.id} with its branch`);
  }
}

/** The node becomes a leaf in the gap before its first child, so its descendants keep their bounds. */
async function markAlone(
  locked: LockedContext,
  id: string,
  size: number,
  values: Assignments,
): Promise<void> {
  const { config, names } = locked;
  const target = { kind: 'first', anchor: { id } } as const;
  const { gap } = await findSlot(withDeleted(locked), target, storedNodeToPlace(locked, id));
  const spread = await allocate(locked, gap, 2);
  const bounds = { lft: spread.first, rgt: boundAt(spread, 1) };
  // Read anew, since re-spacing may have changed its bounds.
  const node = await loadNode(locked, id);
  // The time of deletion comes first: under a unique key on live rows, it frees the node's name for a child.
  await updateNode(locked, id, [
    ...values,
    [config.leftColumn, boundValue(locked, bounds.lft)],
    [config.rightColumn, boundValue(locked, bounds.rgt)],
  ]);
  await raiseDescendants(locked, node, size, node.parent ?? null);
  await loadRow(locked, id, {
    where: all(hasBounds(locked, bounds), sql`not (${isLive(names.unqualified)})`),
    task: `trash node ${id}`,
  });
}

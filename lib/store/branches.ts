import type Big from 'big.js';
import { inBatches } from '../core/collections';
import { corruptTree, unplacedRows } from '../core/errors';
import { smaller, type Interval } from '../core/intervals/space';
import { BoundsWalk, encloses, endsAtOrBefore, endsBefore } from '../core/intervals/walk';
import { ROOT, type ParentArray } from '../core/outline';
import { all, ALWAYS, any, equalsOrIsNull, integer, join, sql, type Sql } from '../db/sql';
import {
  boundValues,
  inInterval,
  liesUnderItsParent,
  withinBounds,
  type BoundsInSql,
} from '../queries/conditions';
import { hasRow, inIds, rowsOf } from '../queries/forest';
import { preorder } from '../queries/ordering';
import { structureOf } from '../queries/relations';
import type { ForestContext, LockedContext, TreeContext } from '../table/context';
import {
  byIds,
  load,
  loadIds,
  lockRows,
  outsideParent,
  selectExplained,
  SHORT_LIST,
  type Read,
} from './load';
import { scanByLeft } from './scan';
import { boundsColumns, toStoredNode, type NodeRecord, type StoredNode } from './stored-node';

/**
 * Gives the size of a branch, and refuses a damaged one. Call it before a change that `rebuild`
 * could not undo, such as a DELETE.
 */
export async function auditBranch(context: ForestContext, branch: StoredNode): Promise<number> {
  const audit = structureOf(context).audit(context, boundValues(context, branch));
  const [{ size }] = await selectExplained<{ size: unknown }>(
    context,
    sql`select ${audit} as size`,
  );
  return auditedSize(context, branch, size);
}

/** As `auditBranch`, for a size that another statement has already selected. */
export async function auditedSize(
  context: ForestContext,
  branch: StoredNode,
  size: unknown,
): Promise<number> {
  if (size !== null) return Number(size);
  if (context.adjacencyColumns) {
    const { qualified, other } = context.names;
    const isParent = all(
      sql`${other.id} = ${qualified.parent}`,
      sql`(${inInterval(context, other, branch)}) is true`,
    );
    const unplaced = await loadIds(context, {
      where: all(sql`${qualified.lft} is null`, hasRow(context, other, qualified, isParent)),
    });
    if (unplaced.length > 0) throw unplacedRows(context.config, unplaced);
  }
  throw corruptTree(
    context.config,
    `The bounds of node ${branch.id} in "${context.config.table}" do not match its branch`,
  );
}

const MAX_LISTED_IDS = 10_000;

/**
 * In MySQL, writing to a range also locks the gaps at its ends, which can reach into another forest.
 * There, this gives the ids of a branch of ordinary size.
 */
export async function listBranch(
  locked: LockedContext,
  bounds: BoundsInSql,
): Promise<string[] | undefined> {
  const { dialect, forest, names } = locked;
  if (dialect.name !== 'mysql' || forest.length === 0) return undefined;
  const ids = await loadIds(locked, {
    where: withinBounds(names.qualified, bounds),
    tail: sql`limit ${integer(MAX_LISTED_IDS)}`,
  });
  return ids.length < MAX_LISTED_IDS ? ids : undefined;
}

/** The condition by which a write finds a branch. `ids` is what `listBranch` has given. */
export function isInBranch(locked: LockedContext, branch: Interval, ids?: string[]): Sql {
  const { unqualified } = locked.names;
  return ids ? inIds(locked, unqualified.id, ids) : inInterval(locked, unqualified, branch);
}

/** Both of those in one step. */
export async function branchCondition(locked: LockedContext, branch: Interval): Promise<Sql> {
  return isInBranch(locked, branch, await listBranch(locked, boundValues(locked, branch)));
}

/**
 * Plain SQL takes no lock on the forest, so it may give a row another parent after the audit. A write
 * with this condition leaves such a row out, and so fails its check. `ids` are those of the branch.
 */
export function isStillAttached(locked: LockedContext, top: StoredNode, ids?: string[]): Sql {
  const { dialect, names } = locked;
  const { unqualified, other } = names;
  if (top.parent === undefined || dialect.singleWriter) return ALWAYS;
  const isTop = all(
    sql`${unqualified.id} = ${top.id}`,
    equalsOrIsNull(unqualified.parent, top.parent),
  );
  if (ids?.length === 1) return isTop;
  const rows = rowsOf(locked, other, undefined, inInterval(locked, other, top));
  // DISTINCT has MySQL materialise the subquery, as it must for one on the table that is written.
  const members = dialect.selectsFromTarget
    ? dialect.inSet(unqualified.parent, sql`select ${other.id} from ${rows}`)
    : sql`${unqualified.parent} in (select ns_id from (select distinct ${other.id} as ns_id from ${rows}) as ns_branch)`;
  return sql`${any([isTop, ids ? inIds(locked, unqualified.parent, ids) : members])} is true`;
}

/**
 * Selects whether something else has changed the node's parent id. A counter cannot follow a node
 * that leaves one parent by its bounds and another by that id, so with a counter this is always asked.
 */
export function changedParentProbe(
  context: TreeContext,
  isAlways: boolean = false,
): Read['probes'] {
  if (
    !context.adjacencyColumns ||
    (!isAlways && context.config.childrenCountColumn === undefined)
  ) {
    return {};
  }
  const hasChangedParent = sql`case when ${liesUnderItsParent(context)} then null else 1 end`;
  return { ns_changed_parent: context.dialect.asText(hasChangedParent) };
}

/** For a record that was read with `changedParentProbe`. */
export function assertParentUnchanged(context: TreeContext, record: NodeRecord): void {
  if (record.ns_changed_parent) throw outsideParent(context, record.id);
}

/** Refuses these nodes if one has been given another parent, and keeps that from happening. */
export async function holdInPlace(locked: LockedContext, ids: string[]): Promise<void> {
  if (!locked.adjacencyColumns || locked.dialect.singleWriter) return;
  await lockRows(locked, ids);
  for (const batch of inBatches(ids, SHORT_LIST)) {
    const records = await load(locked, {
      ...byIds(locked, batch),
      probes: changedParentProbe(locked, true),
    });
    for (const record of records) assertParentUnchanged(locked, record);
  }
}

/** Some nodes in preorder, each with the record that it was read as. */
export interface RecordedOutline extends ParentArray {
  records: NodeRecord[];
}

/**
 * Reads whole branches in one statement, and refuses them unless their bounds nest and their parent
 * ids agree. `probes` are further columns for the records. The top nodes must all name `topParent`,
 * or without it the same parent.
 */
export async function readBranches(
  context: ForestContext,
  { where, ...read }: Pick<Read, 'where' | 'probes' | 'hasRawBounds'>,
  topParent?: string | null,
): Promise<RecordedOutline> {
  const records = await load(context, {
    ...read,
    where: all(where, sql`${context.names.qualified.lft} is not null`),
    tail: sql`order by ${join(preorder(context))}`,
  });
  const parents = new Int32Array(records.length);
  const parentOfTops = topParent === undefined ? records.at(0)?.parent : topParent;
  const walk = new BoundsWalk<Interval & { at: number }>(endsBefore);
  records.forEach((record, at) => {
    const node = toStoredNode(context, record);
    const parent = walk.enter({ lft: node.lft, rgt: node.rgt, at });
    const parentId = parent ? records[parent.at].id : parentOfTops;
    if (
      (parent && !encloses(parent, node)) ||
      (context.adjacencyColumns && node.parent !== parentId)
    ) {
      throw outsideParent(context, node.id);
    }
    parents[at] = parent?.at ?? ROOT;
  });
  return { ids: records.map(({ id }) => id), parents, records };
}

/**
 * These rows are narrow and not kept, so a move of a large branch need not take many statements.
 */
const MEASURE_PAGE_ROWS = 100_000;

export interface Measures {
  nodes: number;
  roots: number;
  deepest: number;
  /** The least distance between two neighbouring bounds. Undefined without nodes. */
  smallestGap?: Big;
}

/** Walks the bounds of a branch or a forest. */
export async function measureBounds(context: ForestContext, where: Sql): Promise<Measures> {
  const measures: Measures = { nodes: 0, roots: 0, deepest: 0 };
  let previous: Big | undefined;
  const pass = (bound: Big): void => {
    const gap = previous && bound.minus(previous);
    if (gap) measures.smallestGap = smaller(measures.smallestGap ?? gap, gap);
    previous = bound;
  };
  const walk = new BoundsWalk<Interval>(endsAtOrBefore, ({ rgt }) => pass(rgt));
  for await (const page of scanByLeft(context, boundsColumns(context), where, MEASURE_PAGE_ROWS)) {
    for (const record of page) {
      const node = toStoredNode(context, record);
      if (!walk.enter(node)) measures.roots += 1;
      pass(node.lft);
      measures.nodes += 1;
      measures.deepest = Math.max(measures.deepest, walk.depth);
    }
  }
  walk.finish();
  return measures;
}

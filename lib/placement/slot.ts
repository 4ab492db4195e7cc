import type Big from 'big.js';
import { corruptTree, NestedSetError } from '../errors';
import type { NodeKey } from '../input/node-key';
import type { Target } from '../input/position';
import { gapIn, type Gap } from '../intervals/placement';
import { larger, smaller, type Interval } from '../intervals/space';
import { asCallerSees, type ForestContext } from '../queries/context';
import { columnOfNode, lockingClause, rowsOf } from '../queries/forest';
import { boundOrder } from '../queries/ordering';
import { narrow } from '../queries/selection';
import { childrenOrRoots } from '../queries/structure-of';
import { loadIds, loadParent, readNode } from '../rows/load-nodes';
import { selectRecords } from '../rows/select-records';
import {
  assertVisible,
  nodeColumns,
  toStoredNode,
  type NodeRecord,
  type StoredNode,
} from '../rows/stored-node';
import { all, ALWAYS, integer, join, quote, sql, Sql } from '../sql';

/** A place in the tree: a gap, and the node whose child one becomes there. */
export interface Slot {
  /** Undefined among the roots. */
  parent?: StoredNode;
  gap: Gap;
}

/** The node for which a slot is wanted. */
export interface NodeToPlace {
  /** Given if it is in the tree already, so that it does not count as its own sibling. */
  id?: string;
  sortValue(column: string): Sql;
}

export function storedNodeToPlace(context: ForestContext, id: string): NodeToPlace {
  return {
    id,
    sortValue: (column) =>
      columnOfNode(context, { id }, sql`ns_node.${quote(context.knex, column)}`),
  };
}

/** Nothing joins a trashed parent: it would be neither visible nor part of what was trashed. */
export function assertTakesChildren({ parent }: Slot): void {
  if (!parent?.isTrashed) return;
  throw new NestedSetError(
    'INVALID_MOVE',
    `Node ${parent.id} is in the trash, so nothing can be placed under it. Restore it first, or choose another position.`,
  );
}

type Side = 'lft' | 'rgt';
/** A target whose gap lies right next to one of the anchor's bounds. */
export type AdjacentTarget = Exclude<Target, { kind: 'index' | 'sorted' }>;

/** From which of the anchor's bounds to look, in which direction, and which bounds can be next. */
const GAP_SEARCHES: Record<AdjacentTarget['kind'], { from: Side; down: boolean; next: Side[] }> = {
  first: { from: 'lft', down: false, next: ['lft'] },
  last: { from: 'rgt', down: true, next: ['rgt'] },
  before: { from: 'lft', down: true, next: ['lft', 'rgt'] },
  after: { from: 'rgt', down: false, next: ['lft', 'rgt'] },
};

export function isAdjacent(target: Target): target is AdjacentTarget {
  return target.kind !== 'index' && target.kind !== 'sorted';
}

export async function findSlot(
  context: ForestContext,
  target: Target,
  placed: NodeToPlace,
  alsoSelect?: Sql[],
): ReturnType<typeof findAdjacentSlot> {
  return findAdjacentSlot(context, await toAdjacent(context, target, placed), alsoSelect);
}

/**
 * `alsoSelect` are further columns to read in the same snapshot as the gap. They come back in
 * `record`.
 */
export async function findAdjacentSlot(
  context: ForestContext,
  target: AdjacentTarget,
  alsoSelect: Sql[] = [],
): Promise<Slot & { record: Partial<NodeRecord> }> {
  const { from, down, next } = GAP_SEARCHES[target.kind];
  const probes = next.map(
    (side) => sql`${nearest(context, target, side)} as ${new Sql(`next${side}`)}`,
  );
  const record = await readAnchor(context, target.anchor, [...probes, ...alsoSelect]);

  const anchor = target.anchor === null ? undefined : toStoredNode(context, record);
  if (anchor) assertVisible(context, anchor);
  const isSibling = target.kind === 'before' || target.kind === 'after';
  const parent = anchor && isSibling ? await loadParent(context, anchor) : anchor;
  const inside: Interval = parent ?? context.space.root;

  const start = (anchor ?? inside)[from];
  const end = next
    .flatMap((side) => neighbour(context, record[`next${side}`]))
    .reduce((a, b) => (down ? larger(a, b) : smaller(a, b)), down ? inside.lft : inside.rgt);
  const gap = down ? gapIn(inside, end, start) : gapIn(inside, start, end);
  return { parent, gap, record };
}

type AnchorRecord = NodeRecord & Record<`next${Side}`, string | null>;

async function readAnchor(
  context: ForestContext,
  anchor: NodeKey | null,
  probes: Sql[],
): Promise<AnchorRecord> {
  if (anchor) return readNode(context, anchor, join([nodeColumns(context), ...probes]));
  return (await selectRecords<AnchorRecord>(context, sql`select ${join(probes)}`))[0];
}

function neighbour(context: ForestContext, text: string | null): Big[] {
  if (text === null) return [];
  const bound = context.space.decode(text);
  if (!bound) {
    throw corruptTree(
      context.config,
      `"${context.config.table}" holds the malformed bound ${text}`,
    );
  }
  return [bound];
}

/** One index probe. Going by bounds, not parent ids, it finds a free gap even in a damaged tree. */
function nearest(context: ForestContext, target: AdjacentTarget, side: Side): Sql {
  const { row, node, other } = context.names;
  const { from, down } = GAP_SEARCHES[target.kind];
  const start = (key: NodeKey): Sql =>
    context.dialect.seeksByOuterRow ? row[from] : columnOfNode(context, key, node[from]);
  const beyond =
    target.anchor === null
      ? sql`${other[side]} is not null`
      : sql`${other[side]} ${down ? sql`<` : sql`>`} ${start(target.anchor)}`;
  return context.dialect.asText(
    sql`(select ${other[side]} from ${rowsOf(context, other, undefined, beyond)}
      order by ${join(boundOrder(context, other, other[side], down))} limit 1${lockingClause(context)})`,
  );
}

/** Finds the sibling that an index or a sort order puts the node before. */
export async function toAdjacent(
  given: ForestContext,
  target: Target,
  placed: NodeToPlace,
): Promise<AdjacentTarget> {
  if (isAdjacent(target)) return target;
  const context = asCallerSees(given);
  const { row } = context.names;
  // This names a missing parent as such, before an odd id can upset the search.
  if (target.anchor !== null) await readNode(context, target.anchor, sql`1`);
  const others = all(
    sql`${row.lft} is not null`,
    placed.id === undefined ? ALWAYS : sql`${row.id} <> ${placed.id}`,
    target.kind === 'sorted' ? sortsLater(context, target, placed) : ALWAYS,
  );
  const siblings = narrow(childrenOrRoots(context, target.anchor), others);
  const offset = integer(target.kind === 'index' ? target.index : 0);
  const id = (
    await loadIds(context, siblings, sql`order by ${row.lft} limit 1 offset ${offset}`)
  ).at(0);
  return id === undefined
    ? { kind: 'last', anchor: target.anchor }
    : { kind: 'before', anchor: { id } };
}

/** NULL sorts last in both directions, and the node goes after its equals. */
function sortsLater(
  context: ForestContext,
  target: Target & { kind: 'sorted' },
  placed: NodeToPlace,
): Sql {
  const column = sql`${context.names.self}.${quote(context.knex, target.column)}`;
  const value = placed.sortValue(target.column);
  return sql`(${column} ${target.descending ? sql`<` : sql`>`} ${value}
    or (${column} is null and coalesce(${column}, ${value}) is not null))`;
}

import { corruptTree } from '../errors';
import type { Target } from '../input/position';
import { gapIn, type Gap } from '../intervals/placement';
import { larger, smaller, type Interval } from '../intervals/space';
import { fresh, inForest, lookUp } from '../queries/conditions';
import type { Tree } from '../queries/context';
import { boundOrder } from '../queries/ordering';
import { narrow } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { loadIds, loadParent, readNode } from '../rows/load-nodes';
import { readTree } from '../rows/select-records';
import { nodeColumns, toStoredNode, type NodeRecord, type StoredNode } from '../rows/stored-node';
import { all, ALWAYS, integer, join, quote, sql, Sql } from '../sql';

/** A place in the tree: a gap, and the node whose child one becomes there. */
export interface Slot {
  /** Undefined among the roots. */
  parent?: StoredNode;
  gap: Gap;
}

/** The node that is looking for a place. */
export interface Newcomer {
  /** Given if it is in the tree already, so that it does not count as its own sibling. */
  id?: string;
  sortValue(column: string): Sql;
}

type Side = 'lft' | 'rgt';
/** A target that names the bound next to it. */
export type Edge = Exclude<Target, { kind: 'index' | 'sorted' }>;

/** From which of the anchor's bounds to look, in which direction, and which bounds can be next. */
const LOOKS: Record<Edge['kind'], { from: Side; down: boolean; next: Side[] }> = {
  first: { from: 'lft', down: false, next: ['lft'] },
  last: { from: 'rgt', down: true, next: ['rgt'] },
  before: { from: 'lft', down: true, next: ['lft', 'rgt'] },
  after: { from: 'rgt', down: false, next: ['lft', 'rgt'] },
};

export function isEdge(target: Target): target is Edge {
  return target.kind !== 'index' && target.kind !== 'sorted';
}

/** Requires a tree that is bound to one forest. */
export async function findSlot(tree: Tree, target: Target, newcomer: Newcomer): Promise<Slot> {
  return findEdgeSlot(tree, isEdge(target) ? target : await toEdge(tree, target, newcomer));
}

/** `version` is an expression to read in the same snapshot as the gap. */
export async function findEdgeSlot(
  tree: Tree,
  edge: Edge,
  version?: Sql,
): Promise<Slot & { version?: string | null }> {
  const { from, down, next } = LOOKS[edge.kind];
  const probes = next.map((side) => sql`${nearest(tree, edge, side)} as ${new Sql(`next${side}`)}`);
  if (version) probes.push(sql`${version} as version`);
  const record = await readAnchor(tree, edge.anchor, probes);

  const anchor = edge.anchor === null ? undefined : toStoredNode(tree, record);
  const isSibling = edge.kind === 'before' || edge.kind === 'after';
  const parent = anchor && isSibling ? await loadParent(tree, anchor) : anchor;
  const inside: Interval = parent ?? tree.space.root;

  const start = (anchor ?? inside)[from];
  const end = next
    .flatMap((side) => neighbour(tree, record[`next${side}`]))
    .reduce((a, b) => (down ? larger(a, b) : smaller(a, b)), down ? inside.lft : inside.rgt);
  const gap = down ? gapIn(inside, end, start) : gapIn(inside, start, end);
  return { parent, gap, version: record.version };
}

type AnchorRecord = NodeRecord & Record<`next${Side}` | 'version', string | null>;

async function readAnchor(tree: Tree, id: string | null, probes: Sql[]): Promise<AnchorRecord> {
  if (id !== null) return readNode(tree, id, join([nodeColumns(tree), ...probes]));
  return (await readTree<AnchorRecord>(tree, sql`select ${join(probes)}`))[0];
}

function neighbour(tree: Tree, text: string | null): Big[] {
  if (text === null) return [];
  const bound = tree.space.decode(text);
  if (!bound) throw corruptTree(`"${tree.config.table}" holds the malformed bound ${text}`);
  return [bound];
}

/** One index probe. Going by bounds, not parent ids, it finds a free gap even in a damaged tree. */
function nearest(tree: Tree, edge: Edge, side: Side): Sql {
  const { table, row, node, other } = tree.names;
  const { from, down } = LOOKS[edge.kind];
  const start = (id: string): Sql =>
    tree.dialect.seeksByOuterRow ? row[from] : lookUp(tree, id, node[from]);
  const beyond =
    edge.anchor === null
      ? sql`${other[side]} is not null`
      : sql`${other[side]} ${down ? sql`<` : sql`>`} ${start(edge.anchor)}`;
  return tree.dialect.asText(
    sql`(select ${other[side]} from ${table.sql} as ns_other where ${all(inForest(other, tree.forest), beyond)}
      order by ${join(boundOrder(tree, other, other[side], down))} limit 1${fresh(tree)})`,
  );
}

/** Finds the sibling that an index or a sort order puts the newcomer before. */
async function toEdge(
  tree: Tree,
  target: Exclude<Target, Edge>,
  newcomer: Newcomer,
): Promise<Edge> {
  const { row } = tree.names;
  // This names a missing parent as such, before an odd id can upset the search.
  if (target.anchor !== null) await readNode(tree, target.anchor, sql`1`);
  const others = all(
    sql`${row.lft} is not null`,
    newcomer.id === undefined ? ALWAYS : sql`${row.id} <> ${newcomer.id}`,
    target.kind === 'sorted' ? sortsLater(tree, target, newcomer) : ALWAYS,
  );
  const siblings = narrow(structureOf(tree).children(tree, target.anchor), others);
  const offset = integer(target.kind === 'index' ? target.index : 0);
  const anchor = (
    await loadIds(tree, siblings, sql`order by ${row.lft} limit 1 offset ${offset}`)
  ).at(0);
  return anchor === undefined
    ? { kind: 'last', anchor: target.anchor }
    : { kind: 'before', anchor };
}

/** NULL sorts last in both directions, and a newcomer goes after its equals. */
function sortsLater(tree: Tree, target: Target & { kind: 'sorted' }, newcomer: Newcomer): Sql {
  const column = sql`${tree.names.self}.${quote(tree.knex, target.column)}`;
  const value = newcomer.sortValue(target.column);
  return sql`(${column} ${target.descending ? sql`<` : sql`>`} ${value}
    or (${column} is null and coalesce(${column}, ${value}) is not null))`;
}

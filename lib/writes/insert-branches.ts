import { inBatches } from '../core/collections';
import { missingId, notWritten } from '../core/errors';
import { boundAt, type Spread } from '../core/intervals/placement';
import { numberNodes, ROOT, totalsOf, type Link } from '../core/outline';
import type { ProgressCounter } from '../core/progress';
import { integer, join, sql } from '../db/sql';
import { inInterval } from '../queries/conditions';
import { preorder } from '../queries/ordering';
import { insertBatches, runBatches, type Batch } from '../store/batches';
import { assertCounterIsConfigured, updateCounterAndTouch } from '../store/counters';
import { assertIdsDoNotRepeat, isSameId, reserveGivenIds } from '../store/ids';
import { load } from '../store/load';
import { checksumOf, matchesChecksum } from '../store/scan';
import { boundsColumns } from '../store/stored-node';
import type { LockedContext } from '../table/context';
import type { Target } from '../table/position';
import type { FlatValues } from '../table/values';
import { runHook } from './hooks';
import { assertScope, findInsertSlot } from './insert';
import { columnsKey, newRowColumns, newRowValues, placementIn, type Placement } from './new-rows';
import type { NodeToPlace } from './next-sibling';
import { allocate } from './respace';
import type { Slot } from './slot';

/** Whole branches that are inserted into one slot. */
export interface NewBranches extends FlatValues {
  locked: LockedContext;
  target: Target;
  /** The top nodes as the caller gave them. */
  given: unknown[];
  /** How to sort the first of them into place, if not by its values alone. */
  placed?: NodeToPlace;
  /** They arrive in the trash, and so are not counted. */
  isTrashed?: boolean;
}

/** Runs the hooks for the top nodes. Gives the ids, by index, that `details` asks for. */
export async function insertBranches(
  group: NewBranches,
  details: Partial<InsertDetails>,
): Promise<Map<number, string>> {
  const { locked, nodes, parents, target, given } = group;
  if (nodes.length > given.length) assertCounterIsConfigured(locked);
  if (locked.forest.length > 0) {
    const byScope = new Map(
      nodes.map((node) => [
        node.scope.map((value) => `${typeof value} ${String(value)}`).join(),
        node,
      ]),
    );
    for (const node of byScope.values()) await assertScope(locked, node);
  }
  const slot = await findInsertSlot(
    locked,
    target,
    nodes.filter((_, at) => parents[at] === ROOT),
    given,
    group.placed,
  );
  const { hooks } = locked.config;
  const wantsId = (at: number): boolean =>
    (!!hooks.afterAdd && parents[at] === ROOT) || !!details.wantsId?.(at);
  const ids = await storeBranches(locked, group, slot, { ...details, wantsId });
  await assertIdsDoNotRepeat(locked, nodes);
  await updateCounterAndTouch(locked, slot.parent?.id ?? null, group.isTrashed ? 0 : given.length);

  const tops = [...ids].flatMap(([at, id]) => (parents[at] === ROOT ? id : []));
  await runHook(locked, 'afterAdd', tops, slot.parent?.id);
  return ids;
}

const MAX_LISTED_BOUNDS = 500;

/**
 * An id that is sure to be stored as given. MySQL takes 0, like NULL, as a request for a new one.
 */
function givenId(id: unknown): string | undefined {
  const usable = typeof id === 'string' || typeof id === 'number' || typeof id === 'bigint';
  return usable && !/^0+$/.test(String(id)) ? String(id) : undefined;
}

/**
 * Groups the nodes that can share a statement, parents' groups first. A node must wait for a later
 * round if its parent's id is yet to be generated, or if the parent has other columns: a column
 * that a row leaves out has to get its default.
 */
function groupNodes({ nodes, parents }: FlatValues): number[][] {
  const rounds: Map<string, number[]>[] = [];
  const roundOf = new Int32Array(nodes.length);
  const groupOf: number[][] = [];
  nodes.forEach((node, at) => {
    const shape = columnsKey(node);
    const parent = parents[at];
    if (parent !== ROOT) {
      const joinsParent =
        givenId(nodes[parent].id) !== undefined &&
        rounds[roundOf[parent]].get(shape) === groupOf[parent];
      roundOf[at] = roundOf[parent] + (joinsParent ? 0 : 1);
    }
    const round = (rounds[roundOf[at]] ??= new Map<string, number[]>());
    const group = round.get(shape) ?? [];
    if (group.push(at) === 1) round.set(shape, group);
    groupOf.push(group);
  });
  return rounds.flatMap((round) => [...round.values()]);
}

/**
 * Makes the statements that store some nodes, which are given by index and have the same columns.
 */
export type BatchMaker = (
  group: number[],
  placementOf: (at: number) => Placement,
) => Iterable<Batch>;

export interface InsertDetails {
  /** Asks for a node's id. Those of parents are always given. */
  wantsId: (at: number) => boolean;
  onBatch?: ProgressCounter;
  /** For rows that are more than their values. */
  makeBatches?: BatchMaker;
}

function fromValues(locked: LockedContext, { nodes }: FlatValues): BatchMaker {
  return (group, placementOf) => {
    function* rows(): Generator<unknown[]> {
      for (const at of group) yield newRowValues(locked, nodes[at], placementOf(at));
    }
    return insertBatches(locked, newRowColumns(locked, nodes[group[0]]), rows());
  };
}

/** Stores new branches in a slot. Gives ids by index. */
async function storeBranches(
  locked: LockedContext,
  flat: FlatValues,
  slot: Slot,
  { wantsId, onBatch, makeBatches = fromValues(locked, flat) }: InsertDetails,
): Promise<Map<number, string>> {
  const { nodes, parents } = flat;
  const { opens, closes, depths, childCounts } = numberNodes(parents);
  const height = depths.reduce((deepest, depth) => Math.max(deepest, depth), 0);
  const base = placementIn(locked, slot, { height });
  const spread = await allocate(locked, slot.gap, 2 * nodes.length);
  const ids = new Map<number, string>();
  const placementOf = (at: number): Placement => ({
    lft: boundAt(spread, opens[at]),
    rgt: boundAt(spread, closes[at]),
    parent: ids.get(parents[at]) ?? base.parent,
    depth: base.depth + depths[at],
    children: childCounts[at],
    forest: base.forest,
  });

  for (const group of groupNodes(flat)) {
    const unknown = new Map<string, number>();
    for (const at of group.filter((node) => childCounts[node] > 0 || wantsId(node))) {
      const id = givenId(nodes[at].id);
      if (id === undefined) unknown.set(locked.space.encode(boundAt(spread, opens[at])), at);
      else ids.set(at, id);
    }
    await runBatches(locked.knex, makeBatches(group, placementOf), onBatch);
    await reserveGivenIds(
      locked,
      group.map((at) => nodes[at]),
    );
    await readGeneratedIds(locked, unknown, ids);
  }
  await assertBranchesStored(locked, parents, base, spread);
  return ids;
}

/** Reads the generated ids of new rows, which it finds by their left bounds. */
async function readGeneratedIds(
  locked: LockedContext,
  byLeft: Map<string, number>,
  ids: Map<number, string>,
): Promise<void> {
  const { qualified } = locked.names;
  for (const bounds of inBatches(byLeft.keys(), MAX_LISTED_BOUNDS)) {
    const wanted = join(bounds.map((text) => locked.dialect.bound(text, locked.space)));
    const where = sql`${qualified.lft} in (${wanted})`;
    for (const { id, lft } of await load(locked, { where, columns: boundsColumns(locked) })) {
      const at = byLeft.get(lft ?? '');
      if (at !== undefined) ids.set(at, id);
    }
  }
}

/**
 * All new rows are counted. This many are also read back, which shows what a trigger does to each.
 */
const MAX_ROWS_READ_BACK = 5000;

/** For new branches, in preorder, that should now fill `spread` under the parent in `base`. */
async function assertBranchesStored(
  locked: LockedContext,
  parents: number[],
  base: Pick<Placement, 'parent' | 'depth'>,
  spread: Spread,
): Promise<void> {
  const { config, dialect, names } = locked;
  const { qualified } = names;
  const where = inInterval(locked, qualified, {
    lft: spread.first,
    rgt: boundAt(spread, 2 * parents.length - 1),
  });
  const stored = await checksumOf(locked, where);
  if (stored.withId < stored.rows) throw missingId(config);
  const { rows, withParent, depths } = totalsOf([{ parents }]);
  const expected = {
    rows,
    withParent: base.parent === null ? withParent : rows,
    depths: depths + base.depth * rows,
  };
  if (!matchesChecksum(stored, expected)) throw notWritten(config, 'store every new node');
  if (!locked.adjacencyColumns) return;

  const columns = sql`${dialect.asText(qualified.id)} as id, ${dialect.asText(qualified.parent)} as parent`;
  const tail = sql`order by ${join(preorder(locked))} limit ${integer(MAX_ROWS_READ_BACK)}`;
  const links = await load<Link>(locked, { where, columns, tail });
  for (const [at, { id, parent }] of links.entries()) {
    if (
      !(await isSameId(locked, parent, parents[at] === ROOT ? base.parent : links[parents[at]].id))
    ) {
      throw notWritten(config, `store the parent of node ${id}`);
    }
  }
}

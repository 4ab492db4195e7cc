import { inBatches } from '../bulk/batches';
import { insertBatches } from '../bulk/insert-batches';
import { runBatches, type Batch } from '../bulk/pipeline';
import type { ProgressCounter } from '../bulk/progress';
import type { FlatValues } from '../input/nested-values';
import { boundAt, type Spread } from '../intervals/placement';
import { numberNodes, ROOT } from '../outline/outline';
import type { LockedContext } from '../queries/context';
import { selectFrom } from '../queries/selection';
import { selectRecords } from '../rows/select-records';
import { boundsColumns, type NodeRecord } from '../rows/stored-node';
import { join, sql } from '../sql';
import { assertBranchesStored } from './check-branches';
import { columnsKey, newRowColumns, newRowValues, placementIn, type Placement } from './new-row';
import type { Slot } from './slot';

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
export async function insertNodes(
  locked: LockedContext,
  flat: FlatValues,
  slot: Slot,
  spread: Spread,
  { wantsId, onBatch, makeBatches = fromValues(locked, flat) }: InsertDetails,
): Promise<Map<number, string>> {
  const { nodes, parents } = flat;
  const { opens, closes, depths, childCounts } = numberNodes(parents);
  const base = placementIn(slot, locked.forest);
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
  const { row } = locked.names;
  for (const bounds of inBatches(byLeft.keys(), MAX_LISTED_BOUNDS)) {
    const wanted = join(bounds.map((text) => locked.dialect.bound(text, locked.space)));
    const where = sql`${row.lft} in (${wanted})`;
    for (const { id, lft } of await selectRecords<NodeRecord>(
      locked,
      selectFrom(locked, boundsColumns(locked), { where }),
    )) {
      const at = byLeft.get(lft ?? '');
      if (at !== undefined) ids.set(at, id);
    }
  }
}

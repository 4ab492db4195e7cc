import { NestedSetError } from '../../core/errors';
import { ROOT } from '../../core/outline';
import type { AnyRow } from '../../core/types';
import type { Index } from '../../db/dialects/catalog';
import { sql } from '../../db/sql';
import { rewriteRows } from '../../store/batches';
import { holdInPlace } from '../../store/branches';
import { updateCounterAndTouch } from '../../store/counters';
import { loadRow } from '../../store/load';
import { tryInSavepoint } from '../../store/try-writing';
import { updateNode, type Assignments } from '../../store/write-rows';
import type { LockedContext } from '../../table/context';
import { lastChildOf, type Target } from '../../table/position';
import type { ParsedValues } from '../../table/values';
import { hasMoveHooks, parentRow, type MoveOrigin } from '../hooks';
import { explainIdError } from '../id-errors';
import { insertBranches } from '../insert-branches';
import { moveLocked, moveWithin, type MoveDetails } from '../move';
import { removeLocked } from '../remove';
import { trashBranches } from '../trash';
import type { Comparison } from './compare';
import type { LeftOut, Step } from './steps';

/** All that a `sync` is to write. */
export interface Rearrangement extends Comparison {
  /** The id of the node under which the list lies. */
  top: string | null;
  /** As the caller gave them, for `beforeAdd`. */
  entries: AnyRow[];
  steps: Step[];
  /** The stored nodes to delete with their branches. */
  removals: LeftOut;
  /** They are trashed instead. */
  usesTrash: boolean;
  /** The unique keys on the id alone, where new entries bring ids. */
  idKeys?: Index[];
}

type Move = Step & { action: 'move' };

/** Writes it all, and gives the number of rows deleted or trashed. */
export async function rearrange(locked: LockedContext, plan: Rearrangement): Promise<number> {
  const writes = plan.steps.length + changesInPlace(plan).length + plan.removals.tops.length;
  if (writes <= 1 || !locked.adjacencyColumns) return writeDirectly(locked, plan);
  const direct = await tryInSavepoint(locked, ['duplicate'], () => writeDirectly(locked, plan));
  return direct ? direct.result : writeDetachedFirst(locked, plan);
}

async function writeDirectly(locked: LockedContext, plan: Rearrangement): Promise<number> {
  const { tops, holdListed } = plan.removals;
  const early = await removeBranches(
    locked,
    plan,
    tops.filter((at) => !holdListed.has(at)),
  );
  for (const [entry, changes] of changesInPlace(plan)) {
    await updateNode(locked, idOf(plan, entry), changes);
  }
  await takeSteps(locked, plan, ({ entry }) => ({ changes: plan.changes.get(entry) }));
  await touchParents(locked, plan);
  return (
    early +
    (await removeBranches(
      locked,
      plan,
      tops.filter((at) => holdListed.has(at)),
    ))
  );
}

/**
 * Used when a unique key on the parent, such as (parent_id, name), refuses an intermediate state.
 * Every node that leaves a parent does so before any other arrives. A node that changes parents
 * waits among the roots, which such a key does not cover. Hooks are told of its whole move at once.
 */
async function writeDetachedFirst(locked: LockedContext, plan: Rearrangement): Promise<number> {
  const leaving = plan.steps.flatMap((step) =>
    step.action === 'move' && step.changesParent ? step.entry : [],
  );
  const origins = new Map<number, MoveOrigin>();
  for (const entry of hasMoveHooks(locked) ? leaving : []) {
    const parentId = storedParentOf(plan, entry);
    origins.set(entry, {
      node: await loadRow(locked, idOf(plan, entry)),
      parentId,
      parent: await parentRow(locked, parentId),
    });
  }
  const withoutHooks = { ...locked, config: { ...locked.config, hooks: {} } };
  for (const entry of leaving.filter((each) => storedParentOf(plan, each) !== null)) {
    await moveLocked(moveWithin(withoutHooks, idOf(plan, entry), lastChildOf(null)));
  }
  const removed = await removeBranches(locked, plan, plan.removals.tops);
  await updateDetached(locked, plan, new Set(leaving));
  await takeSteps(locked, plan, ({ entry }) => ({ origin: origins.get(entry) }));
  await touchParents(locked, plan);
  return removed;
}

/**
 * Siblings may be swapping values, so all give up their parent id until they have their new ones.
 */
async function updateDetached(
  locked: LockedContext,
  plan: Rearrangement,
  waiting: Set<number>,
): Promise<void> {
  const { parentColumn } = locked.config;
  const parentOf = (entry: number): string | null =>
    waiting.has(entry) ? null : storedParentOf(plan, entry);
  const children = [...plan.changes.keys()].filter((entry) => parentOf(entry) !== null);
  await rewriteRows(locked, {
    columns: [parentColumn],
    rows: children.map((entry) => [idOf(plan, entry), null]),
  });
  for (const [entry, changes] of plan.changes) {
    await updateNode(locked, idOf(plan, entry), [
      ...changes,
      [parentColumn, sql`${parentOf(entry)}`],
    ]);
  }
}

function idOf({ stored, wanted }: Rearrangement, entry: number): string {
  return stored.ids[wanted.stored[entry]];
}

function storedParentOf({ stored, wanted, top }: Rearrangement, entry: number): string | null {
  return stored.ids[stored.parents[wanted.stored[entry]]] ?? top;
}

async function removeBranches(
  locked: LockedContext,
  { stored, usesTrash }: Rearrangement,
  tops: number[],
): Promise<number> {
  const ids = tops.map((at) => stored.ids[at]);
  // The caller has not named these nodes. They go only because of where they were seen.
  await holdInPlace(locked, ids);
  if (usesTrash) return trashBranches(ids.map((id) => ({ locked, id })));
  const dependent = locked.config.dependent === 'destroy' ? 'destroy' : 'deleteAll';
  let removed = 0;
  for (const id of ids) removed += await removeLocked(locked, id, dependent);
  return removed;
}

/** The changes of the nodes that do not move. */
function changesInPlace({ steps, changes }: Rearrangement): [number, Assignments][] {
  const moving = new Set(steps.flatMap((step) => (step.action === 'move' ? step.entry : [])));
  return [...changes].filter(([entry]) => !moving.has(entry));
}

/** Touches the ancestors of changed nodes, as `update` does. Moves touch their own. */
async function touchParents(locked: LockedContext, plan: Rearrangement): Promise<void> {
  const parents = changesInPlace(plan).map(([entry]) => storedParentOf(plan, entry));
  for (const parent of new Set(parents)) await updateCounterAndTouch(locked, parent, 0);
}

async function takeSteps(
  locked: LockedContext,
  plan: Rearrangement,
  detailsOf: (move: Move) => MoveDetails,
): Promise<void> {
  const anchors = new Set(plan.steps.map(({ place }) => place.anchor));
  const newIds = new Map<number, string>();
  for (const step of plan.steps) {
    const { kind, anchor } = step.place;
    const id = anchor === ROOT ? plan.top : (newIds.get(anchor) ?? idOf(plan, anchor));
    const target = { kind, anchor: id === null ? null : { id } } as Target;
    if (step.action === 'insert') {
      const ids = await insertEntries(locked, plan, step.entries, target, anchors);
      for (const [at, newId] of ids) newIds.set(step.entries[at], newId);
    } else if (
      !(await moveLocked(moveWithin(locked, idOf(plan, step.entry), target), detailsOf(step)))
        .isInPlace
    ) {
      throw new NestedSetError(
        'INVALID_MOVE',
        `aroundMove did not let node ${idOf(plan, step.entry)} move, so the tree cannot look like the list. Nothing was written.`,
      );
    }
  }
}

async function insertEntries(
  locked: LockedContext,
  plan: Rearrangement,
  entries: number[],
  target: Target,
  anchors: Set<number>,
): Promise<Map<number, string>> {
  const indexOf = new Map(entries.map((entry, at) => [entry, at]));
  const parents = entries.map((entry) => indexOf.get(plan.wanted.parents[entry]) ?? ROOT);
  const nodes = entries.map((entry) => plan.newValues.get(entry) as ParsedValues);
  const given = entries.filter((_, at) => parents[at] === ROOT).map((entry) => plan.entries[entry]);
  const wantsId = (at: number): boolean => anchors.has(entries[at]);
  return insertBranches({ locked, target, nodes, parents, given }, { wantsId }).catch(
    (error: unknown) => {
      throw explainIdError(locked, error, nodes, plan.idKeys);
    },
  );
}

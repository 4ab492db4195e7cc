import { NestedSetError } from '../errors';
import { nodeId } from '../input/node';
import { nodeKey } from '../input/node-key';
import { lastChildOf, type Target } from '../input/position';
import { showScope } from '../input/scope';
import { isColumn, markIsKept, parseValues, type ParsedValues } from '../input/values';
import { isLockedScope } from '../locking/lock-table';
import { withMoveLocks } from '../locking/move-locks';
import { tryWriting } from '../locking/try-writing';
import { hasMoveHooks } from '../placement/move-hooks';
import { moveLocked } from '../placement/move-node';
import { planMove } from '../placement/move-plan';
import type { LockedContext, TreeContext } from '../queries/context';
import { hasCounterOrTouch, updateCounterAndTouch } from '../rows/counters-and-touch';
import { assertSameId, isSameId } from '../rows/id-spellings';
import { parentIdOf } from '../rows/load-nodes';
import { loadToUpdate, updateInPlace } from '../rows/update-in-place';
import { toAssignments, updateNode, type Assignments } from '../rows/write-rows';
import type { AnyRow } from '../types';

export async function updateValues(
  context: TreeContext,
  node: unknown,
  given: unknown,
): Promise<AnyRow> {
  const key = nodeKey(node, context.config);
  const values = parseValues(context, given);
  const changes = toAssignments(
    Object.entries(values.columns).filter(
      ([column]) => !isColumn(context, column, context.config.idColumn),
    ),
  );
  const { parent } = values;
  const anchor = lastChildOf(parent ?? null).anchor;

  return withMoveLocks(context, [key], anchor, false, async ([locked]) => {
    const stored = await loadToUpdate(locked, key.id);
    if (stored.isTrashed && values.isLive) throw markIsKept(locked.config.deletedColumn ?? '');
    await assertKeyStays(locked, stored.id, values);
    if (parent !== undefined && !(await isSameId(locked, parent, stored.parent ?? null))) {
      return updateAndMove(locked, stored.id, lastChildOf(parent), changes);
    }
    const row = await updateInPlace(locked, stored, changes);
    if (hasCounterOrTouch(locked)) {
      await updateCounterAndTouch(locked, await parentIdOf(locked, stored), 0);
    }
    return row;
  });
}

/** The values may repeat the node's id and scope, as a form that posts a whole row does. */
async function assertKeyStays(
  locked: LockedContext,
  id: string,
  values: ParsedValues,
): Promise<void> {
  const { config, forest } = locked;
  if (values.id !== undefined) {
    await assertSameId(
      locked,
      nodeId(values.id, config.idColumn),
      id,
      () =>
        new NestedSetError(
          'INVALID_INPUT',
          `The id of node ${id} cannot be changed. Leave "${config.idColumn}" out.`,
        ),
    );
  }
  if (await isLockedScope(locked, values.scope)) return;
  throw new NestedSetError(
    'INVALID_INPUT',
    `The scope of node ${id} cannot be updated from (${showScope(config, forest)}) to (${showScope(config, values.scope)}). ` +
      'Call move with { allowScopeChange: true } on an unscoped repository.',
  );
}

/**
 * Hooks see the new values before the move, unless a constraint allows them only together with it.
 */
async function updateAndMove(
  locked: LockedContext,
  id: string,
  target: Target,
  changes: Assignments,
): Promise<AnyRow> {
  let isWritten = false;
  if (changes.length > 0 && hasMoveHooks(locked)) {
    // A move that is going to be refused is refused before anything is written.
    await planMove(locked, locked, id, target);
    isWritten = await tryWriting(locked, ['duplicate', 'check'], () =>
      updateNode(locked, id, changes),
    );
  }
  return (await moveLocked(locked, locked, id, target, { changes: isWritten ? [] : changes })).row;
}

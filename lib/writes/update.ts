import { NestedSetError } from '../core/errors';
import { nodeId } from '../core/rows';
import type { AnyRow } from '../core/types';
import { all, ALWAYS, equalsOrIsNull } from '../db/sql';
import { hasBounds } from '../queries/conditions';
import { hasCounterOrTouch, updateCounterAndTouch } from '../store/counters';
import { isLockedScope } from '../store/forest-locks';
import { assertSameId, isSameId } from '../store/ids';
import { loadRow, loadVisibleNode, parentIdOf } from '../store/load';
import type { StoredNode } from '../store/stored-node';
import { tryInSavepoint } from '../store/try-writing';
import { toAssignments, updateNode, type Assignments } from '../store/write-rows';
import type { LockedContext, TreeContext } from '../table/context';
import { nodeKey } from '../table/node-key';
import { lastChildOf, type Target } from '../table/position';
import { showScope } from '../table/scope';
import { respell, withSpellingGuessed } from '../table/spellings';
import { deletedAtIsReadOnly, isColumn, parseValues, type ParsedValues } from '../table/values';
import { hasMoveHooks } from './hooks';
import { moveLocked, moveWithin, planMove, withMoveLocks } from './move';

export function updateValues(context: TreeContext, node: unknown, given: unknown): Promise<AnyRow> {
  return withSpellingGuessed(context, [given], (current) => startUpdate(current, node, given));
}

async function startUpdate(context: TreeContext, node: unknown, given: unknown): Promise<AnyRow> {
  const key = nodeKey(node, context.config);
  const values = parseValues(context, respell(context, given));
  const changes = toAssignments(
    Object.entries(values.columns).filter(
      ([column]) => !isColumn(context, column, context.config.idColumn),
    ),
  );
  const { parent } = values;
  const anchor = lastChildOf(parent ?? null).anchor;

  return withMoveLocks(context, key, anchor, false, async (locked) => {
    const stored = await loadVisibleNode(locked, key.id);
    if (stored.isTrashed && values.isLive) {
      throw deletedAtIsReadOnly(locked.config.deletedColumn ?? '');
    }
    await assertKeyStays(locked, stored.id, values);
    if (parent !== undefined && !(await isSameId(locked, parent, stored.parent ?? null))) {
      return updateAndMove(locked, stored.id, lastChildOf(parent), changes);
    }
    const above = hasCounterOrTouch(locked) ? await parentIdOf(locked, stored) : null;
    const row = await updateInPlace(locked, stored, changes);
    await updateCounterAndTouch(locked, above, 0);
    return row;
  });
}

/** Writes some of a node's values, checks that it has kept its place, and gives its row. */
async function updateInPlace(
  locked: LockedContext,
  node: StoredNode,
  changes: Assignments,
): Promise<AnyRow> {
  const hasStayed = all(
    hasBounds(locked, node),
    node.parent === undefined
      ? ALWAYS
      : equalsOrIsNull(locked.names.unqualified.parent, node.parent),
  );
  await updateNode(locked, node.id, changes);
  return loadRow(locked, node.id, { where: hasStayed, task: `update node ${node.id}` });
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
    await planMove(moveWithin(locked, id, target));
    const update = (): Promise<void> => updateNode(locked, id, changes);
    isWritten = !!(await tryInSavepoint(locked, ['duplicate', 'check'], update));
  }
  return (await moveLocked(moveWithin(locked, id, target), { changes: isWritten ? [] : changes }))
    .row;
}

import { NestedSetError } from '../errors';
import { nodeId } from '../input/node';
import { nodeKey } from '../input/node-key';
import { lastChildOf } from '../input/position';
import { bindable, isColumn, parseValues } from '../input/values';
import { withMoveLocks } from '../locking/move-locks';
import { moveLocked } from '../placement/move-node';
import { planMove } from '../placement/move-plan';
import type { TreeContext } from '../queries/context';
import { loadRow } from '../rows/caller-rows';
import { hasCounterOrTouch, updateCounterAndTouch } from '../rows/counters-and-touch';
import { loadNode, parentIdOf } from '../rows/load-nodes';
import { updateNode } from '../rows/write-rows';
import { sql, type Sql } from '../sql';
import type { AnyRow } from '../types';

export async function updateValues(
  context: TreeContext,
  node: unknown,
  given: unknown,
): Promise<AnyRow> {
  const { idColumn, scope } = context.config;
  const key = nodeKey(node, context.config);
  const { id } = key;
  const values = parseValues(context, given);
  const scoped = scope.find((_, at) => values.scope[at] !== undefined);
  if (scoped !== undefined) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `The scope column "${scoped}" cannot be updated. Call move with { allowScopeChange: true }.`,
    );
  }
  if (values.id !== undefined && nodeId(values.id, idColumn) !== id) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `The id of node ${id} cannot be changed. Leave "${idColumn}" out.`,
    );
  }
  const changes = Object.entries(values.columns)
    .filter(([column]) => !isColumn(context, column, idColumn))
    .map(([column, value]): [string, Sql] => [column, sql`${bindable(value)}`]);
  const target = values.parent === undefined ? undefined : lastChildOf(values.parent);

  return withMoveLocks(context, key, target?.anchor ?? null, false, async (locked) => {
    const stored = await loadNode(locked, id);
    const moves = target && values.parent !== stored.parent;
    // A move that is going to be refused is refused before anything is written.
    if (moves && changes.length > 0) await planMove(locked, locked, id, target);
    await updateNode(locked, stored.id, changes);
    if (moves) return moveLocked(locked, locked, id, target);
    if (hasCounterOrTouch(locked)) {
      await updateCounterAndTouch(locked, await parentIdOf(locked, stored), 0);
    }
    return loadRow(locked, id);
  });
}

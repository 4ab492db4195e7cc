import { NestedSetError } from '../errors';
import { nodeId } from '../input/node';
import { checkPath } from '../input/path';
import { lastChildOf } from '../input/position';
import { numberAsText, parseValues } from '../input/values';
import { withWriteLock } from '../locking/write-lock';
import { insertLocked } from '../placement/insert-node';
import type { TreeContext } from '../queries/context';
import { loadRow } from '../rows/caller-rows';
import { followPath } from '../rows/follow-path';
import type { AnyRow } from '../types';

/** Looks under the lock, so that two callers who race for one path create it once. */
export async function findOrCreateByPath(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
): Promise<AnyRow> {
  checkPath(column, path);
  const { forest } = context;
  if (!forest) {
    throw new NestedSetError(
      'INVALID_INPUT',
      'A path does not tell its scope. Call findOrCreateByPath on scoped().',
    );
  }
  return withWriteLock(context, forest, async (locked) => {
    const end = await followPath(locked, column, path);
    let id = end.key?.id ?? null;
    for (const value of path.slice(end.steps)) {
      const given = { [column]: value };
      const row = await insertLocked(
        locked,
        lastChildOf(id),
        parseValues(locked, { [column]: numberAsText(value) }),
        given,
      );
      id = nodeId(row, context.config.idColumn);
    }
    if (id === null) {
      throw new NestedSetError('INVALID_INPUT', 'A path needs at least one value.');
    }
    return loadRow(locked, id);
  });
}

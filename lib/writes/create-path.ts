import { NestedSetError } from '../errors';
import { nodeId } from '../input/node';
import { parseValues } from '../input/values';
import { checkPath, followPath } from '../store/paths';
import { loadRow } from '../store/rows';
import type { Tree } from '../tree';
import type { AnyRow } from '../types';
import { insertLocked } from './insert';
import { withForestLock } from './lock';

/** Looks under the lock, so that two callers who race for one path create it once. */
export async function findOrCreateByPath(
  tree: Tree,
  column: string,
  path: readonly unknown[],
): Promise<AnyRow> {
  checkPath(column, path);
  const { forest } = tree;
  if (!forest) {
    throw new NestedSetError(
      'INVALID_INPUT',
      'A path does not tell its scope. Call findOrCreateByPath on scoped().',
    );
  }
  return withForestLock(
    tree,
    () => Promise.resolve(forest),
    async (locked) => {
      const end = await followPath(locked, column, path);
      let { id } = end;
      for (const value of path.slice(end.steps)) {
        const given = { [column]: value };
        const row = await insertLocked(
          locked,
          { kind: 'last', anchor: id },
          parseValues(locked, given),
          given,
        );
        id = nodeId(row, tree.config.idColumn);
      }
      if (id === null) {
        throw new NestedSetError('INVALID_INPUT', 'A path needs at least one value.');
      }
      return loadRow(locked, id);
    },
  );
}

import { checkPath } from '../input/path';
import type { Tree } from '../queries/context';
import { followPath } from '../rows/follow-path';
import type { AnyRow } from '../types';
import { find } from './find';

export async function findByPath(
  tree: Tree,
  column: string,
  path: readonly unknown[],
): Promise<AnyRow | undefined> {
  checkPath(column, path);
  const { steps, id } = await followPath(tree, column, path);
  return steps === path.length && id !== null ? find(tree, id) : undefined;
}

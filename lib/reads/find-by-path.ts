import { checkPath } from '../input/path';
import type { TreeContext } from '../queries/context';
import { followPath } from '../rows/follow-path';
import type { AnyRow } from '../types';
import { find } from './find';

export async function findByPath(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
): Promise<AnyRow | undefined> {
  checkPath(column, path);
  const { steps, id } = await followPath(context, column, path);
  return steps === path.length && id !== null ? find(context, id) : undefined;
}

import { NestedSetError } from '../errors';
import { checkPath } from '../input/path';
import { show } from '../input/show';
import type { TreeContext } from '../queries/context';
import { followPath } from '../rows/follow-path';
import { findRow } from '../rows/read-values';
import type { AnyRow } from '../types';

export async function findByPath(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
): Promise<AnyRow | undefined> {
  checkPath(column, path);
  const end = await followPath(context, column, path);
  return end.steps === path.length && end.key ? findRow(end.context, end.key) : undefined;
}

export async function findByPathOrFail(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
): Promise<AnyRow> {
  const row = await findByPath(context, column, path);
  if (row) return row;
  throw new NestedSetError(
    'NODE_NOT_FOUND',
    `"${context.config.table}" has no node at the path ${show(path)} of "${column}".`,
  );
}

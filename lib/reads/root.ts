import type { TreeContext } from '../queries/context';
import { firstRow } from '../rows/read-values';
import type { AnyRow } from '../types';
import { ancestors } from './ancestors';
import { roots } from './roots';

export async function root(context: TreeContext, node?: unknown): Promise<AnyRow | undefined> {
  return firstRow(
    node === undefined ? roots(context) : ancestors(context, node, { includeSelf: true }),
  );
}

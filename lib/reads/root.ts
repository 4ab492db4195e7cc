import type { Tree } from '../queries/context';
import { firstRow } from '../rows/read-values';
import type { AnyRow } from '../types';
import { ancestors } from './ancestors';
import { roots } from './roots';

export async function root(tree: Tree, node?: unknown): Promise<AnyRow | undefined> {
  return firstRow(node === undefined ? roots(tree) : ancestors(tree, node, { includeSelf: true }));
}

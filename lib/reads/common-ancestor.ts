import type { Tree } from '../queries/context';
import { loadLineages } from '../rows/lineages';
import type { AnyRow } from '../types';

export async function commonAncestor(
  tree: Tree,
  nodes: readonly unknown[],
): Promise<AnyRow | undefined> {
  const [first = [], ...others] = await loadLineages(tree, nodes);
  return first.findLast((row, depth) => others.every((lineage) => lineage[depth] === row));
}

import type { TreeContext } from '../queries/context';
import { loadLineages } from '../rows/lineages';
import type { AnyRow } from '../types';

export async function commonAncestor(
  context: TreeContext,
  nodes: readonly unknown[],
): Promise<AnyRow | undefined> {
  const [first = [], ...others] = await loadLineages(context, nodes);
  return first.findLast((row, depth) => others.every((lineage) => lineage[depth] === row));
}

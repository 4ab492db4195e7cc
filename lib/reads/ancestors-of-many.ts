import { field } from '../input/node';
import { isRecord } from '../input/options';
import type { TreeContext } from '../queries/context';
import { loadLineages } from '../rows/lineages';
import type { AnyRow, NodeId } from '../types';

export async function ancestorsOfMany(
  context: TreeContext,
  nodes: readonly unknown[],
): Promise<Map<NodeId, AnyRow[]>> {
  const found = await loadLineages(context, nodes);
  const idOf = (node: unknown): NodeId =>
    (isRecord(node) ? field(node, context.config.idColumn) : node) as NodeId;
  return new Map(nodes.map((node, at) => [idOf(node), found[at].slice(0, -1)]));
}

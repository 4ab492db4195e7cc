import { NestedSetError } from '../errors';
import { field } from '../input/node';
import { checkOptions, isRecord } from '../input/options';
import { SELF_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import type { BranchOptions } from '../queries/structure';
import { loadLineages } from '../rows/lineages';
import type { AnyRow, NodeId } from '../types';

export async function ancestorsOfMany(
  context: TreeContext,
  nodes: readonly unknown[],
  options?: BranchOptions,
): Promise<Map<NodeId, AnyRow[]>> {
  checkOptions('ancestorsOfMany', options, SELF_RULES);
  const { idColumn, table } = context.config;
  const lineages = await loadLineages(context, nodes);
  const found = new Map<NodeId, AnyRow[]>();
  nodes.forEach((node, at) => {
    const id = (isRecord(node) ? field(node, idColumn) : node) as NodeId;
    const earlier = found.get(id);
    if (earlier && earlier.at(-1) !== lineages[at].at(-1)) {
      throw new NestedSetError(
        'INVALID_INPUT',
        `The list has a node ${id} from two scopes of "${table}", but the result has one entry for each id. Ask for one scope at a time.`,
      );
    }
    found.set(id, lineages[at]);
  });
  if (options?.includeSelf) return found;
  return new Map(Array.from(found, ([id, lineage]) => [id, lineage.slice(0, -1)]));
}

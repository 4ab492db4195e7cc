import { checkOptions } from '../input/options';
import { DEPTH_RULES, labelRule } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import type { Label } from '../types';
import { drawLines, labelOf } from '../views/text';
import { nested } from './nested';

export async function toText(
  context: TreeContext,
  node?: unknown,
  options: { label?: Label; maxDepth?: number } = {},
): Promise<string> {
  checkOptions('toText', options, { label: labelRule, ...DEPTH_RULES });
  const tops = await nested(context, node, { maxDepth: options.maxDepth });
  return [...drawLines(tops, (row) => labelOf(row, options.label, context.config.idColumn))].join(
    '\n',
  );
}

import { checkOptions } from '../input/options';
import { DEPTH_RULES, labelRule, NESTING_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import type { TextOptions } from '../types';
import { drawLines, labelOf } from '../views/text';
import { nested } from './nested';

export async function toText(
  context: TreeContext,
  node?: unknown,
  options: TextOptions = {},
): Promise<string> {
  checkOptions('toText', options, { label: labelRule, ...DEPTH_RULES, ...NESTING_RULES });
  const { label, ...shape } = options;
  const tops = await nested(context, node, shape);
  return [...drawLines(tops, (row) => labelOf(row, label, context.config.idColumn))].join('\n');
}

import { field, optionalNodeId } from '../input/node';
import { anything, checkOptions } from '../input/options';
import { labelRule } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import type { Label, NodeId, SelectOption } from '../types';
import { labelOf, visit } from '../views/text';
import { nested } from './nested';

export async function selectOptions(
  context: TreeContext,
  options: { label?: Label; moving?: unknown } = {},
): Promise<SelectOption[]> {
  checkOptions('selectOptions', options, { label: labelRule, moving: anything });
  const { idColumn } = context.config;
  const moving = optionalNodeId(options.moving, idColumn);
  const choices: SelectOption[] = [];
  let skipBelow = Infinity;
  for (const { node, level } of visit(await nested(context))) {
    if (level > skipBelow) continue;
    const value = field(node, idColumn) as NodeId;
    skipBelow = String(value) === moving ? level : Infinity;
    if (skipBelow !== level) {
      choices.push({ value, label: labelOf(node, options.label, idColumn), depth: level });
    }
  }
  return choices;
}

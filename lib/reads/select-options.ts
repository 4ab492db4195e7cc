import { field } from '../input/node';
import { anything, checkOptions } from '../input/options';
import { labelRule, NESTING_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import type { ChoiceOptions, NodeId, SelectOption } from '../types';
import { isSameNode } from '../views/row-scope';
import { labelOf, visit } from '../views/text';
import { find } from './find';
import { nested } from './nested';

export async function selectOptions(
  context: TreeContext,
  options: ChoiceOptions = {},
): Promise<SelectOption[]> {
  checkOptions('selectOptions', options, { label: labelRule, moving: anything, ...NESTING_RULES });
  const { prune, orderBy } = options;
  const { idColumn } = context.config;
  const moving = options.moving === undefined ? undefined : await find(context, options.moving);
  const choices: SelectOption[] = [];
  let skipBelow = Infinity;
  for (const { node, level } of visit(await nested(context, undefined, { prune, orderBy }))) {
    if (level > skipBelow) continue;
    const value = field(node, idColumn) as NodeId;
    skipBelow = moving && isSameNode(node, moving, context.config) ? level : Infinity;
    if (skipBelow !== level) {
      choices.push({ value, label: labelOf(node, options.label, idColumn), depth: level });
    }
  }
  return choices;
}

import { field, optionalNodeId } from '../input/node';
import { anything, checkOptions, rule } from '../input/options';
import * as reads from '../queries/reads';
import type { Tree } from '../tree';
import type { AnyRow, Label, Nested, NodeId, SelectOption } from '../types';
import { toNested } from '../views/nesting';
import { drawLines, labelOf, visit } from '../views/text';

const label = rule(
  'a column name or a function',
  (value) => typeof value === 'string' || typeof value === 'function',
);

export async function nested(
  tree: Tree,
  node?: unknown,
  options?: { maxDepth?: number },
): Promise<Nested[]> {
  const rows = (await reads.fullTree(tree, node, options, reads.siblingOrder(tree))) as AnyRow[];
  return toNested(rows, tree.config);
}

export async function toText(
  tree: Tree,
  node?: unknown,
  options: { label?: Label; maxDepth?: number } = {},
): Promise<string> {
  checkOptions('toText', options, { label, ...reads.DEPTH_RULES });
  const tops = await nested(tree, node, { maxDepth: options.maxDepth });
  return [...drawLines(tops, (row) => labelOf(row, options.label, tree.config.idColumn))].join(
    '\n',
  );
}

export async function selectOptions(
  tree: Tree,
  options: { label?: Label; moving?: unknown } = {},
): Promise<SelectOption[]> {
  checkOptions('selectOptions', options, { label, moving: anything });
  const { idColumn } = tree.config;
  const moving = optionalNodeId(options.moving, idColumn);
  const choices: SelectOption[] = [];
  let skipBelow = Infinity;
  for (const { node, level } of visit(await nested(tree))) {
    if (level > skipBelow) continue;
    const value = field(node, idColumn) as NodeId;
    skipBelow = String(value) === moving ? level : Infinity;
    if (skipBelow !== level) {
      choices.push({ value, label: labelOf(node, options.label, idColumn), depth: level });
    }
  }
  return choices;
}

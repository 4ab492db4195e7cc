import { NestedSetError } from '../core/errors';
import { nestByParents, parentsIn } from '../core/nesting';
import {
  anything,
  checkOptions,
  identifierProblem,
  isPlainObject,
  orderRule,
  rule,
  type Rule,
} from '../core/options';
import { field, isSameNode, keyOf } from '../core/rows';
import { drawLines, labelOf, visit } from '../core/text';
import type {
  AnyRow,
  ChoiceOptions,
  Nested,
  NestedOptions,
  NodeId,
  SelectOption,
  TextOptions,
} from '../core/types';
import { wholeForest } from '../core/whole-forest';
import { settingsOf } from '../db/internals/client';
import { fullTree, LIST_RULES } from '../queries/lists';
import { siblingOrder } from '../queries/ordering';
import { CHILD_COUNT } from '../queries/structure';
import { depthsOf, fitsDepthLimit, heightProbe, type BranchDepths } from '../store/depth-limit';
import { forestOf } from '../store/forests';
import { byId, load } from '../store/load';
import type { TreeContext } from '../table/context';
import { nodeKey } from '../table/node-key';
import { find } from './nodes';

const columnList: Rule = rule(
  'a list of column names, without "children"',
  (value) =>
    Array.isArray(value) && value.every((name) => !identifierProblem(name) && name !== 'children'),
);

/** The options of the reads that give a label for each node. */
const LABEL_RULES = {
  label: rule(
    'a column name or a function',
    (value) => typeof value === 'string' || typeof value === 'function',
  ),
  prune: LIST_RULES.fullTree.prune,
  orderBy: orderRule,
};

export async function nested(
  context: TreeContext,
  nodes: unknown,
  options?: NestedOptions,
): Promise<Nested[]> {
  const rules = { ...LIST_RULES.fullTree, orderBy: orderRule, select: columnList };
  const { select, orderBy, ...listOptions } = checkOptions('nested', options, rules);
  const rows = (await fullTree(context, nodes, listOptions, (current) =>
    siblingOrder(current, orderBy),
  )) as AnyRow[];
  const parents = parentsIn(rows, context.config);
  if (!select || rows.length === 0) {
    // To copy every row would add half to the time. Only the application's own objects need it.
    const { postProcessResponse } = settingsOf(context.knex);
    const isOwn = !postProcessResponse && rows.every(isPlainObject);
    return nestByParents(isOwn ? rows : rows.map((row) => ({ ...row })), parents);
  }

  const keys = [...select, ...(listOptions.withChildCount ? [CHILD_COUNT] : [])].map((name) => {
    const key = keyOf(rows[0], name);
    if (Object.hasOwn(rows[0], key)) return [name, key];
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `Option "select" names "${name}", which is no column of the table.`,
    );
  });
  const chosen = rows.map((row) => Object.fromEntries(keys.map(([name, key]) => [name, row[key]])));
  return nestByParents(chosen, parents);
}

export async function toText(
  context: TreeContext,
  node: unknown,
  options?: TextOptions,
): Promise<string> {
  const rules = { ...LABEL_RULES, maxDepth: LIST_RULES.fullTree.maxDepth };
  const { label, ...shape } = checkOptions('toText', options, rules);
  const tops = await nested(context, node, shape);
  return [...drawLines(tops, (row) => labelOf(row, label, context.config.idColumn))].join('\n');
}

export async function selectOptions(
  context: TreeContext,
  given?: ChoiceOptions,
): Promise<SelectOption[]> {
  const options = checkOptions('selectOptions', given, { ...LABEL_RULES, moving: anything });
  const { prune, orderBy } = options;
  const { idColumn } = context.config;
  const moving = options.moving === undefined ? undefined : await find(context, options.moving);
  const branch = moving && (await readDepths(context, moving));
  const choices: SelectOption[] = [];
  let skipBelow = Infinity;
  for (const { node, level } of visit(await nested(context, wholeForest, { prune, orderBy }))) {
    if (level > skipBelow) continue;
    const value = field(node, idColumn) as NodeId;
    const isUnfit =
      (moving && isSameNode(node, moving, context.config)) ||
      (branch && !fitsDepthLimit(context.config, level + 1, branch));
    skipBelow = isUnfit ? level : Infinity;
    if (skipBelow !== level) {
      choices.push({ value, label: labelOf(node, options.label, idColumn), depth: level });
    }
  }
  return choices;
}

/** Undefined where there is no depth limit to judge the node's branch by. */
async function readDepths(context: TreeContext, row: AnyRow): Promise<BranchDepths | undefined> {
  if (context.config.depthLimit === undefined) return undefined;
  const key = nodeKey(row, context.config);
  const forest = { ...context, forest: await forestOf(context, key) };
  const read = { ...byId(forest, key.id), probes: heightProbe(forest, { id: key.id }) };
  return (await load(forest, read)).map(depthsOf).at(0);
}

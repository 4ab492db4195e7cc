import { NestedSetError } from '../errors';
import { keyOf } from '../input/node';
import { checkOptions, identifierProblem, rule, type Rule } from '../input/options';
import { COUNT_RULES, DEPTH_RULES, NESTING_RULES } from '../input/read-options';
import type { TreeContext } from '../queries/context';
import { siblingOrder } from '../queries/ordering';
import { CHILD_COUNT } from '../queries/structure';
import type { AnyRow, Nested, NestedOptions } from '../types';
import { nestByParents, parentsIn, toNested } from '../views/nesting';
import { fullTree } from './full-tree';

const columnList: Rule = rule(
  'a list of column names, without "children"',
  (value) =>
    Array.isArray(value) && value.every((name) => !identifierProblem(name) && name !== 'children'),
);

export async function nested(
  context: TreeContext,
  nodes?: unknown,
  options: NestedOptions = {},
): Promise<Nested[]> {
  checkOptions('nested', options, {
    ...DEPTH_RULES,
    ...NESTING_RULES,
    ...COUNT_RULES,
    select: columnList,
  });
  const { select, orderBy, ...reach } = options;
  const rows = (await fullTree(context, nodes, reach, (current) =>
    siblingOrder(current, orderBy),
  )) as AnyRow[];
  if (!select || rows.length === 0) return toNested(rows, context.config);

  const keys = [...select, ...(reach.withChildCount ? [CHILD_COUNT] : [])].map((name) => {
    const key = keyOf(rows[0], name);
    if (Object.hasOwn(rows[0], key)) return [name, key];
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `Option "select" names "${name}", which is no column of the table.`,
    );
  });
  const chosen = rows.map((row) => Object.fromEntries(keys.map(([name, key]) => [name, row[key]])));
  return nestByParents(chosen, parentsIn(rows, context.config));
}

import { NestedSetError } from '../core/errors';
import { identifierProblem } from '../core/options';
import { show } from '../core/show';
import type { AnyRow } from '../core/types';
import { equalsOrIsNull, join, quote, sql } from '../db/sql';
import { siblingOrder } from '../queries/ordering';
import { childrenOrRoots } from '../queries/relations';
import { narrow } from '../queries/selection';
import { isInForest } from '../store/forests';
import { load } from '../store/load';
import { forestIn } from '../store/stored-node';
import type { ForestContext, TreeContext } from '../table/context';
import type { NodeKey } from '../table/node-key';
import { isSameSpelling } from '../table/scope';
import { checkOptionsForReading } from '../table/stored-options';
import { bindable, numberAsText } from '../table/values';
import { findRow } from './nodes';

export async function findByPath(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
): Promise<AnyRow | undefined> {
  checkPath(column, path);
  await checkOptionsForReading(context);
  const end = await followPath(context, column, path);
  return end.steps === path.length && end.key ? findRow(end.context, end.key) : undefined;
}

export async function findByPathOrFail(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
): Promise<AnyRow> {
  const row = await findByPath(context, column, path);
  if (row) return row;
  throw new NestedSetError(
    'NODE_NOT_FOUND',
    `"${context.config.table}" has no node at the path ${show(path)} of "${column}".`,
  );
}

export function checkPath(column: unknown, path: unknown): void {
  if (identifierProblem(column) || !Array.isArray(path) || path.includes(undefined)) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `A path is a column name and an array of values, not ${show(column)} and ${show(path)}.`,
    );
  }
}

/** How far a path leads: the number of steps matched, and the node reached. */
export interface PathEnd {
  steps: number;
  /** Null for the virtual root. */
  key: NodeKey | null;
  /** Held to the node's forest, once there is a node. */
  context: TreeContext;
}

/**
 * Siblings may share a value, so every match is followed, in sibling order. Refuses a path that more
 * than one forest has.
 */
export async function followPath(
  context: TreeContext,
  column: string,
  path: readonly unknown[],
): Promise<PathEnd> {
  const name = sql`${context.names.tableAlias}.${quote(context.knex, column)}`;
  let furthest: PathEnd = { steps: 0, key: null, context };
  const pending = [furthest];
  for (let end = pending.pop(); end; end = pending.pop()) {
    const isFound = furthest.steps === path.length;
    if (isFound && isSameSpelling(end.context.forest, furthest.context.forest ?? [])) continue;
    if (end.steps > furthest.steps) furthest = end;
    if (end.steps === path.length) {
      if (isFound) await assertSameForest(furthest, end, path);
      continue;
    }
    const value = context.dialect.exactBinding(bindable(numberAsText(path[end.steps])));
    const matches = equalsOrIsNull(name, value);
    const children = narrow(childrenOrRoots(end.context, end.key), matches);
    const found = await load(end.context, {
      ...children,
      tail: sql`order by ${join(siblingOrder(end.context))}`,
      hasCallerColumn: true,
    });
    for (const record of found.toReversed()) {
      const forest = end.context.forest ?? forestIn(context, record);
      pending.push({
        steps: end.steps + 1,
        key: { id: record.id },
        context: { ...context, forest },
      });
    }
  }
  return furthest;
}

/** Two spellings of a scope may still mean one forest. */
async function assertSameForest(
  first: PathEnd,
  { key, context }: PathEnd,
  path: readonly unknown[],
): Promise<void> {
  const second = key && { id: key.id, carriedScope: context.forest };
  if (!second || (await isInForest(first.context as ForestContext, second))) return;
  throw new NestedSetError(
    'INVALID_INPUT',
    `More than one scope of "${context.config.table}" has a node at the path ${show(path)}. Look for it on scoped().`,
  );
}

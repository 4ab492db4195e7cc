import type { Transform } from '../core/intervals/transform';
import { integer, sql, type Sql } from '../db/sql';
import type { TreeContext } from '../table/context';
import type { ScopeValues } from '../table/scope';

/** What a move changes besides the bounds: the parent, the depths and the scope. */
export interface LinkChanges {
  id: string;
  /** Undefined leaves the parent and the depth of the branch's top as they are. */
  parent: string | null | undefined;
  depthChange: number;
  /** Given if the branch goes to another forest. */
  forest?: ScopeValues;
}

/** None of these reads a column that another writes: MySQL would show it the new value. */
export function linkAssignments(
  context: TreeContext,
  { id, parent, depthChange, forest }: LinkChanges,
): [string, Sql][] {
  const { unqualified } = context.names;
  const values = (forest ?? []).map((value, at): [string, Sql] => [
    context.config.scope[at],
    sql`${value}`,
  ]);
  const links = context.adjacencyColumns;
  if (!links) return values;
  const forTop = (top: unknown, others: Sql): Sql =>
    sql`case when ${unqualified.id} = ${id} then ${top} else ${others} end`;
  const depth = sql`${unqualified.depth} + ${integer(depthChange)}`;
  if (parent !== undefined) values.push([links.parent, forTop(parent, unqualified.parent)]);
  if (depthChange !== 0) {
    values.push([links.depth, parent === undefined ? forTop(unqualified.depth, depth) : depth]);
  }
  return values;
}

/** The SET clause of the one UPDATE that scales and translates a branch, by column name. */
export function moveAssignments(
  context: TreeContext,
  transform: Transform,
  changes: LinkChanges,
): [string, Sql][] {
  const { config, dialect, space } = context;
  const { unqualified } = context.names;
  return [
    [config.leftColumn, dialect.transformBound(unqualified.lft, transform, space)],
    [config.rightColumn, dialect.transformBound(unqualified.rgt, transform, space)],
    ...linkAssignments(context, changes),
  ];
}

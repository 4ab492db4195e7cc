import { all, ALWAYS, integer, join, quote, sql, Sql } from '../db/sql';
import { columnOfNode, isVisible } from '../queries/forest';
import { boundOrder, directed, preorder, withinFamily } from '../queries/ordering';
import { childrenOrRoots } from '../queries/relations';
import { narrow, selectFrom, type Selection } from '../queries/selection';
import { loadTogether, type NodeRead } from '../store/load';
import { toStoredNode, type NodeRecord } from '../store/stored-node';
import { findColumn, learnColumns } from '../table/columns';
import { callerView, type ForestContext } from '../table/context';
import type { Target } from '../table/position';
import { gapProbes } from './gap';

// Finds the sibling that an index or a sort order puts a node before.

/** The node for which a slot is wanted. */
export interface NodeToPlace {
  /** Given if it is in the tree already, so that it does not count as its own sibling. */
  id?: string;
  sortValue(column: string): Sql;
}

export function storedNodeToPlace(context: ForestContext, id: string): NodeToPlace {
  return {
    id,
    sortValue: (column) =>
      columnOfNode(context, { id }, sql`ns_node.${quote(context.knex, column)}`),
  };
}

/** The siblings that the caller sees, without the node that is being placed. */
function otherSiblings(context: ForestContext, { anchor }: Target, { id }: NodeToPlace): Selection {
  const { qualified } = context.names;
  const isOther = all(
    // IS TRUE keeps a planner from taking this for a range to read.
    sql`(${qualified.lft} is not null) is true`,
    id === undefined ? ALWAYS : sql`${qualified.id} <> ${id}`,
    isVisible(context, qualified),
  );
  return narrow(childrenOrRoots(callerView(context), anchor && { id: anchor.id }), isOther);
}

function byPosition(context: ForestContext): Sql {
  return sql`order by ${join(withinFamily(context, preorder(context)))}`;
}

/** Reads the node whose left bound a subquery gives, with the gap before it. */
function nodeAt(context: ForestContext, start: Sql): NodeRead {
  const { dialect, names } = context;
  const { qualified } = names;
  // MySQL seeks an index by the value of a costly subquery only once that is in a variable. Unlike
  // SET, a SELECT does not lock the rows that its subquery reads.
  const assignment = dialect.name === 'mysql' ? sql`select ${start} into @ns_value` : undefined;
  const value = assignment ? sql`@ns_value` : start;
  return {
    assignment,
    // Only the order of a range keeps PostgreSQL from another index that starts with the scope.
    // MariaDB would read such a range from the start of the scope.
    where: sql`${qualified.lft} ${assignment ? sql`=` : sql`>=`} ${value}`,
    tail: sql`order by ${join(boundOrder(context, qualified, qualified.lft, false))} limit 1`,
    probes: gapProbes(context, 'before', dialect.planner.seeksByOuterRow ? qualified.lft : value),
  };
}

function subquery(context: ForestContext, column: Sql, selection: Selection, tail: Sql): Sql {
  return sql`(${selectFrom(context, column, selection, tail)})`;
}

export function siblingAtIndex(
  context: ForestContext,
  target: Target & { kind: 'index' },
  placed: NodeToPlace,
): NodeRead {
  const siblings = otherSiblings(context, target, placed);
  const tail = sql`${byPosition(context)} limit 1 offset ${integer(target.index)}`;
  return nodeAt(context, subquery(context, context.names.qualified.lft, siblings, tail));
}

/** If this many of the following siblings are in sorted order, all are assumed to be. */
const SAMPLE_SIZE = 50;

/**
 * The first sibling that sorts after the node, with the gap before it. NULL sorts last in both
 * directions. It searches by the column's value, so that with an index on that column the other
 * siblings are not read.
 */
export async function nextInOrder(
  context: ForestContext,
  target: Target & { kind: 'sorted' },
  placed: NodeToPlace,
): Promise<NodeRecord | undefined> {
  const column = sql`${context.names.tableAlias}.${quote(context.knex, target.column)}`;
  const value = placed.sortValue(target.column);
  const [stored, own] = await comparable(context, target.column, column, value);
  const isLater = sql`${stored} ${target.descending ? sql`<` : sql`>`} ${own}`;
  const isLast = sql`${column} is null and coalesce(${column}, ${value}) is not null`;
  const siblings = otherSiblings(context, target, placed);
  const { qualified } = context.names;
  const later = narrow(siblings, isLater);
  const sample = byValue(context, later, column, target.descending);
  const nextValue = subquery(context, column, sample.selection, sql`${sample.order} limit 1`);
  // No index has this order, so the planner cannot be tempted to read the siblings by position.
  const firstOnly = sql`order by coalesce(${qualified.lft}, ${qualified.lft}) limit 1`;
  const startOf = (condition: Sql): Sql =>
    subquery(context, qualified.lft, narrow(siblings, condition), firstOnly);

  const [found, sampled, nulls] = await loadTogether(context, [
    nodeAt(context, sql`coalesce(${startOf(sql`${column} = ${nextValue}`)}, ${startOf(isLast)})`),
    { ...sample.selection, tail: sql`${sample.order} limit ${integer(SAMPLE_SIZE)}` },
    { ...narrow(siblings, isLast), tail: firstOnly, hasCallerColumn: true },
  ]);
  const starts = [...sampled, ...nulls].map((record) => toStoredNode(context, record).lft);
  const next = found.at(0);
  const isFirst =
    sampled.length < SAMPLE_SIZE
      ? starts.every((start) => next && toStoredNode(context, next).lft.lte(start))
      : starts.every((start, at) => at === 0 || starts[at - 1].lt(start));
  if (isFirst) return next;

  // The siblings are not in order, so only their positions can tell.
  const candidates = narrow(siblings, sql`(${isLater} or ${isLast})`);
  const start = subquery(context, qualified.lft, candidates, sql`${byPosition(context)} limit 1`);
  return (
    await loadTogether(context, [{ ...nodeAt(context, start), hasCallerColumn: true }])
  )[0].at(0);
}

/** The column and the value in forms that `<` compares as ORDER BY would. */
async function comparable(
  context: ForestContext,
  name: string,
  column: Sql,
  value: Sql,
): Promise<[Sql, Sql]> {
  const { dialect, schemaCache } = context;
  if (dialect.name !== 'mysql') return [column, value];
  const typeOf = (): string | undefined =>
    findColumn(context, schemaCache.columns ?? [], name)?.type;
  if (typeOf() === undefined) await learnColumns(context);
  return asMysqlSorts(column, value, typeOf() ?? '');
}

/**
 * An enum sorts by its members' order but compares as text, and text compares with a number as one.
 */
function asMysqlSorts(column: Sql, value: Sql, type: string): [Sql, Sql] {
  if (/^(var)?char|^\w*text/.test(type)) {
    const values = value.values.map((each) => (typeof each === 'number' ? String(each) : each));
    return [column, new Sql(value.text, values)];
  }
  if (!type.startsWith('enum')) return [column, value];
  const members = Array.from(type.matchAll(/'((?:[^']|'')*)'/g), ([, member]) =>
    member.replace(/(['\\])\1/g, '$1'),
  );
  return [sql`(${column} + 0)`, sql`nullif(field(${value}, ${join(members)}), 0)`];
}

function byValue(
  context: ForestContext,
  later: Selection,
  column: Sql,
  descending: boolean,
): { selection: Selection; order: Sql } {
  const { dialect, names } = context;
  const { parent } = names.qualified;
  // Unless it takes the parent for a range, MySQL seeks by that alone and then skips row after row.
  const range =
    context.adjacencyColumns && dialect.name === 'mysql'
      ? sql`(${later.where} or (${parent} > '0' and ${parent} < '0'))`
      : undefined;
  const byColumn = boundOrder(context, names.qualified, column, descending);
  const order = range
    ? [...directed([parent], descending), ...byColumn]
    : withinFamily(context, byColumn, descending);
  return {
    selection: { ...later, where: range ?? later.where },
    order: sql`order by ${join(order)}`,
  };
}

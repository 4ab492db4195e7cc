import type { Column } from '../dialects/catalog';
import { cachePerTable } from '../input/configured-table';
import type { Target } from '../input/position';
import { asCallerSees, type ForestContext } from '../queries/context';
import { columnOfNode, isLive } from '../queries/forest';
import { boundOrder, directed, preorder, withinFamily } from '../queries/ordering';
import { narrow, selectFrom, type Selection } from '../queries/selection';
import { childrenOrRoots, structureOf } from '../queries/structure-of';
import { readTogether, type NodeRead } from '../rows/read-together';
import { toStoredNode, type StoredNode } from '../rows/stored-node';
import { all, ALWAYS, integer, join, quote, selectRows, sql, type Sql } from '../sql';
import { describeTable, findColumn } from '../storage/columns';
import { gapProbes } from './adjacent-gap';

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

/** The siblings that the caller sees. A write's context shows those in the trash too. */
function otherSiblings(context: ForestContext, { anchor }: Target, { id }: NodeToPlace): Selection {
  const { row } = context.names;
  const visible = asCallerSees(context);
  const isOther = all(
    // IS TRUE keeps a planner from taking this for a range to read.
    sql`(${row.lft} is not null) is true`,
    id === undefined ? ALWAYS : sql`${row.id} <> ${id}`,
    visible.hidesTrashed ? isLive(row) : ALWAYS,
  );
  return narrow(childrenOrRoots(visible, anchor), isOther);
}

function byPosition(context: ForestContext): Sql {
  return sql`order by ${join(withinFamily(context, preorder(context)))}`;
}

/** Reads it with the gap before it. */
export function siblingAtIndex(
  context: ForestContext,
  target: Target & { kind: 'index' },
  placed: NodeToPlace,
): NodeRead {
  const selection = otherSiblings(context, target, placed);
  const tail = sql`${byPosition(context)} limit 1 offset ${integer(target.index)}`;
  const start = sql`(${selectFrom(context, context.names.row.lft, selection, tail)})`;
  const { assignment, value = start } = context.dialect.asVariable?.(start) ?? {};
  return { assignment, selection, tail, probes: gapProbes(context, 'before', value) };
}

/** If this many of the next values are in order, all siblings are taken to be. */
const SAMPLE_SIZE = 50;

/**
 * The id of the first sibling that sorts after the node. NULL sorts last in both directions. It
 * goes by the column, and not by position, so that an index on the column can spare it the others.
 */
export async function nextInOrder(
  context: ForestContext,
  target: Target & { kind: 'sorted' },
  placed: NodeToPlace,
): Promise<string | undefined> {
  const column = sql`${context.names.self}.${quote(context.knex, target.column)}`;
  const value = placed.sortValue(target.column);
  const [stored, own] = await comparable(context, target.column, column, value);
  const isLater = sql`${stored} ${target.descending ? sql`<` : sql`>`} ${own}`;
  const isLast = sql`${column} is null and coalesce(${column}, ${value}) is not null`;
  const siblings = otherSiblings(context, target, placed);
  const { row } = context.names;
  // No index has this order, so the planner cannot be tempted to read the siblings by position.
  const firstOf = (condition: Sql): NodeRead => ({
    selection: narrow(siblings, condition),
    tail: sql`order by coalesce(${row.lft}, ${row.lft}) limit 1`,
  });

  const [later, nulls] = await readSiblings(context, [
    sampleByValue(context, narrow(siblings, isLater), column, target.descending),
    firstOf(isLast),
  ]);
  const candidates = [...later, ...nulls];
  if (later.length === SAMPLE_SIZE) {
    const isSorted = later.every((node, at) => at === 0 || later[at - 1].lft.lt(node.lft));
    const nextValue = storedNodeToPlace(context, later[0].id).sortValue(target.column);
    const [first] = await readSiblings(context, [
      isSorted
        ? firstOf(sql`${column} = ${nextValue}`)
        : { selection: narrow(siblings, isLater), tail: sql`${byPosition(context)} limit 1` },
    ]);
    candidates.push(...first);
  }
  return candidates.sort((a, b) => a.lft.cmp(b.lft)).at(0)?.id;
}

const describedColumns = cachePerTable((): { columns: Column[] } => ({ columns: [] }));

async function comparable(
  context: ForestContext,
  name: string,
  column: Sql,
  value: Sql,
): Promise<[Sql, Sql]> {
  const { dialect } = context;
  if (!dialect.asSorted) return [column, value];
  const known = describedColumns(context);
  if (!findColumn(context, known.columns, name)) known.columns = await describeTable(context);
  return dialect.asSorted(column, value, findColumn(context, known.columns, name)?.type ?? '');
}

function sampleByValue(
  context: ForestContext,
  later: Selection,
  column: Sql,
  descending: boolean,
): NodeRead {
  const { dialect, names } = context;
  const { parent } = names.row;
  const range = structureOf(context).links(context) && dialect.asRange?.(later.where, parent);
  const byValue = boundOrder(context, names.row, column, descending);
  const order = range
    ? [...directed([parent], descending), ...byValue]
    : withinFamily(context, byValue, descending);
  return {
    selection: { ...later, where: range ?? later.where },
    tail: sql`order by ${join(order)} limit ${integer(SAMPLE_SIZE)}`,
  };
}

/** Errors are left as they are, since the column and its value are the caller's. */
async function readSiblings(context: ForestContext, reads: NodeRead[]): Promise<StoredNode[][]> {
  const results = await readTogether(context, reads, (statement) =>
    selectRows(context.knex, statement),
  );
  return results.map((records) => records.map((record) => toStoredNode(context, record)));
}

import { listIds, NestedSetError, notWritten } from '../core/errors';
import { ROOT, type OutlineTotals, type ParentArray } from '../core/outline';
import type { Column } from '../db/dialects/catalog';
import { selectRows } from '../db/run';
import { integer, quote, quotePhysical, sql, type Sql } from '../db/sql';
import { EVERY_ROW, selectFrom } from '../queries/selection';
import { countRows, hasRows, loadIds } from '../store/load';
import { readLinks } from '../store/read-outline';
import { checksumOf, matchesChecksum } from '../store/scan';
import { findColumn, requireColumn } from '../table/columns';
import type { ForestContext, TreeContext } from '../table/context';
import { ddlOf } from './ddl';
import type { InspectedTable } from './migrate';
import { copyType, refusal } from './steps';

// What the values in a table must be like for it to be adopted without a loss.

/** How far a stale depth may lie below the deepest node. */
const STALE_LEVELS = 10;

export async function assertUsableValues(
  context: TreeContext,
  { columns }: InspectedTable,
): Promise<void> {
  const { knex, config } = context;
  const parent = config.boundsOnly ? undefined : findColumn(context, columns, config.parentColumn);
  if (parent) {
    await assertComparable(context, parent, requireColumn(context, columns, config.idColumn));
  }

  for (const name of [config.idColumn, ...(parent ? [config.parentColumn] : []), ...config.scope]) {
    const isLost = ddlOf(context).differsFromItsText?.(quote(knex, name));
    if (!isLost || !(await hasRows(context, { where: isLost }))) continue;
    throw refusal(
      `"${name}" of "${config.table}" holds binary values, or numbers without a declared type, and such rows cannot be looked up. ` +
        'Declare the column INTEGER or TEXT, with values of that type.',
    );
  }
  await assertHoldsTimes(context, columns);
  await assertHoldsDeletedAt(context, columns);
}

function ignoresCase({ type, collation }: Column): boolean {
  return type === 'citext' || /_ci$|^nocase$/i.test(collation ?? '');
}

async function assertComparable(context: TreeContext, parent: Column, id: Column): Promise<void> {
  const { qualified } = context.names;
  const [parentType, idType] = [parent, id].map((column) => copyType(column).text);
  const mismatch = (problem: string): NestedSetError =>
    refusal(
      `"${parent.name}" of "${context.config.table}" is ${parentType}, which ${problem} the id's ${idType}. Give both one type.`,
    );
  // The ids 'a' and 'A' would share their children.
  if (/char|text/.test(id.type) && ignoresCase(parent) && !ignoresCase(id)) {
    throw mismatch('ignores letter case, unlike');
  }
  try {
    await hasRows(context, { where: sql`${qualified.parent} = ${qualified.id} and 1 = 0` });
  } catch (error) {
    if (context.dialect.refusalIn(error) === undefined) throw error;
    throw mismatch('cannot be compared with');
  }
}

async function holdsTimes(context: TreeContext, column: Column): Promise<boolean> {
  if (/date|time/.test(column.type)) return true;
  const isOther = sql`${context.dialect.asText(quotePhysical(context.knex, column.name))} not like '____-__-__%'`;
  return /char|text|^(any)?$/.test(column.type) && !(await hasRows(context, { where: isOther }));
}

export async function assertHoldsTimes(context: TreeContext, columns: Column[]): Promise<void> {
  const { table, touchColumn } = context.config;
  const column = touchColumn === undefined ? undefined : findColumn(context, columns, touchColumn);
  if (!column || (await holdsTimes(context, column))) return;
  throw refusal(
    `"${touchColumn}" of "${table}" is not a column of times, and would be overwritten. Name a timestamp column, or a new one, with "touchColumn".`,
  );
}

export async function assertHoldsDeletedAt(context: TreeContext, columns: Column[]): Promise<void> {
  const { table, deletedColumn } = context.config;
  const column =
    deletedColumn === undefined ? undefined : findColumn(context, columns, deletedColumn);
  if (!column) return;
  const isTimestamp =
    ddlOf(context).markType.test(column.type) && (await holdsTimes(context, column));
  const problem = [
    !isTimestamp && 'is no timestamp',
    !column.nullable && 'is NOT NULL',
    (column.generatedAs || column.updatesItself) && 'is set by the database',
  ].find(Boolean);
  if (!problem) return;
  throw refusal(
    `"${deletedColumn}" of "${table}" ${problem}, so it cannot mark trashed nodes. Name a nullable timestamp column, or a new one, with "deletedColumn".`,
  );
}

/**
 * A scope that does not find its own rows, as a float may not, would leave them unplaced. Given the
 * number of rows `before` the reading, those that have arrived since may be left for `catchUp`.
 */
export async function assertAllRead(
  context: TreeContext,
  read: number,
  before?: number,
): Promise<void> {
  const total = await countRows(context);
  if ((before ?? total) <= read && read <= total) return;
  const { table, scope } = context.config;
  throw refusal(
    `"${table}" has ${total} rows, but ${read} were found by their keys. Stop other writers, and check that ` +
      `(${[...scope, context.config.idColumn].join(', ')}) are integers, UUIDs or text.`,
  );
}

/**
 * A depth column beside bounds may count from 1, or be stale or empty. But it may also hold
 * something else altogether, such as centimetres. Tells whether it counts from 1.
 */
export async function checkOldDepths(
  context: TreeContext,
  totals: Omit<OutlineTotals, 'withParent'>,
): Promise<boolean> {
  const { depth, id } = context.names.qualified;
  const limit = integer(Math.min(totals.rows, totals.levels + STALE_LEVELS));
  const isForeign = sql`(${depth} < 0 or ${depth} > ${limit} or ${depth} <> round(${depth}))`;
  const foreign = await loadIds(context, { where: isForeign, tail: sql`order by ${id} limit 100` });
  if (foreign.length > 0) {
    throw foreignDepths(context, 'levels of this tree', foreign);
  }

  const [{ lowest, total }] = await selectRows<Record<string, unknown>>(
    context.knex,
    selectFrom(context, sql`min(${depth}) as lowest, sum(${depth}) as total`, EVERY_ROW),
  );
  return Number(lowest) === 1 && Number(total) === totals.depths + totals.rows;
}

export function foreignDepths(
  { config }: TreeContext,
  expected: string,
  ids: string[],
): NestedSetError {
  return refusal(
    `The column "${config.depthColumn}" of "${config.table}" holds other values than ${expected} (rows ${listIds(ids)}). ` +
      'Name another column with "depthColumn", or empty this one.',
  );
}

/**
 * Each forest of a nested set starts from the same bound, so roots that share a left bound are a
 * sign of a forgotten scope. Two late, childless roots that do are only what a race leaves behind.
 */
export async function assertOneForest(
  context: ForestContext,
  { ids, parents }: ParentArray,
  order: Sql[],
): Promise<void> {
  const { knex, dialect, names } = context;
  const { qualified } = names;
  const roots = [...ids.keys()].filter((at) => parents[at] === ROOT);
  if (roots.length < 2) return;
  const lefts = await readLinks(
    context,
    order,
    sql`case when ${qualified.lft} < ${qualified.rgt} then ${qualified.lft} end`,
  );
  const [{ lowest }] = await selectRows<{ lowest: string | null }>(
    knex,
    selectFrom(context, sql`${dialect.asText(sql`min(${qualified.lft})`)} as lowest`, {
      where: sql`${qualified.lft} < ${qualified.rgt}`,
    }),
  );
  const hasChildren = new Set(parents);
  const rootAt = new Map<string, number>();
  for (const at of roots) {
    const lft = lefts[at].parent;
    if (lft === null || (lft !== lowest && !hasChildren.has(at))) continue;
    const other = rootAt.get(lft);
    if (other !== undefined) throw repeatedBounds(context, [ids[other], ids[at]]);
    rootAt.set(lft, at);
  }
}

function repeatedBounds({ config }: TreeContext, roots: string[]): NestedSetError {
  return new NestedSetError(
    'CORRUPT_TREE',
    `The roots ${roots.join(' and ')} of "${config.table}" have the same left bound, so it seems to hold several forests. Nothing was written. ` +
      `Name the columns that tell them apart with "scope", or pass { orphans: 'root' } to make one forest of them.`,
  );
}

/** The last step of a migration before it commits its rows. Those that have arrived meanwhile have no bounds. */
export async function assertAllPlaced(context: TreeContext, totals: OutlineTotals): Promise<void> {
  const placed = await checksumOf(context, sql`${context.names.qualified.lft} is not null`);
  // Another writer may have changed parent ids meanwhile.
  if (!matchesChecksum({ ...placed, withParent: undefined }, totals)) {
    throw notWritten(context.config, 'place every row');
  }
}

import { missingId, notWritten } from '../core/errors';
import { boundAt, type Spread } from '../core/intervals/placement';
import type { Interval } from '../core/intervals/space';
import type { AnyRow } from '../core/types';
import { knownServer } from '../db/dialects/mysql/server';
import { physicalName } from '../db/internals/client';
import { execute, selectRows } from '../db/run';
import { all, ALWAYS, equalsOrIsNull, integer, join, sql, type Sql } from '../db/sql';
import { boundValue, hasBounds } from '../queries/conditions';
import { inForest } from '../queries/forest';
import { boundColumns, selectFrom } from '../queries/selection';
import { withinLimits } from '../store/batches';
import { assertFitsDepthLimit, type BranchDepths } from '../store/depth-limit';
import { reserveGivenIds } from '../store/ids';
import { postProcessRow, wholeRow } from '../store/load';
import { insertRows } from '../store/write-rows';
import type { ForestContext, LockedContext, TreeContext } from '../table/context';
import type { ScopeValues } from '../table/scope';
import type { ParsedValues } from '../table/values';
import type { Slot } from './slot';

export interface Placement extends Interval {
  parent: string | null;
  depth: number;
  children: number;
  forest: ScopeValues;
}

/**
 * The columns that the tree fills in for a new node, but for the scope, which `insertInto` adds.
 */
export function placementColumns(context: TreeContext): string[] {
  const { leftColumn, rightColumn, childrenCountColumn: counter, deletedColumn } = context.config;
  const links = context.adjacencyColumns;
  return [
    leftColumn,
    rightColumn,
    ...(links ? [links.parent, links.depth] : []),
    ...(counter ? [counter] : []),
    ...(deletedColumn ? [deletedColumn] : []),
  ];
}

/** The values for `placementColumns`, and then the scope. */
export function placementValues(context: TreeContext, placement: Placement): unknown[] {
  const { space, config } = context;
  const { lft, rgt, parent, depth, children, forest } = placement;
  const values: unknown[] = [space.encode(lft), space.encode(rgt)];
  if (context.adjacencyColumns) values.push(parent, depth);
  if (config.childrenCountColumn) values.push(children);
  if (config.deletedColumn) values.push(null);
  return values.concat(forest);
}

/** A column that a row leaves out has to get its default, so only rows with one key share a statement. */
export function columnsKey({ columns }: ParsedValues): string {
  return Object.keys(columns).join('\0');
}

export function newRowColumns(context: TreeContext, { columns }: ParsedValues): string[] {
  return [...Object.keys(columns), ...placementColumns(context)];
}

export function newRowValues(
  context: TreeContext,
  { columns }: ParsedValues,
  placement: Placement,
): unknown[] {
  return [...Object.values(columns), ...placementValues(context, placement)];
}

export type ParentLink = Pick<Placement, 'parent' | 'depth' | 'forest'>;

/**
 * Where a slot puts the top of a branch. Refuses one that would reach below the depth limit. A child
 * copies its parent's scope values, so that rows can be grouped by scope in memory.
 */
export function placementIn(
  { config, forest }: ForestContext,
  { parent }: Slot,
  branch: BranchDepths,
): ParentLink {
  const depth = parent ? parent.depth + 1 : 0;
  assertFitsDepthLimit(config, depth, branch);
  return { parent: parent?.id ?? null, depth, forest: parent?.forest ?? forest };
}

export function leafPlacement(place: ParentLink, spread: Spread): Placement {
  return { ...place, lft: spread.first, rgt: boundAt(spread, 1), children: 0 };
}

/** Whether a row, by `names.unqualified`, has these bounds, this parent and this depth. */
export function hasPlace(context: TreeContext, place: Omit<Placement, 'children' | 'forest'>): Sql {
  return all(hasBounds(context, place), hasParentAndDepth(context, place));
}

function hasParentAndDepth(
  { adjacencyColumns, names }: TreeContext,
  { parent, depth }: Pick<Placement, 'parent' | 'depth'>,
): Sql {
  const { unqualified } = names;
  return adjacencyColumns
    ? all(equalsOrIsNull(unqualified.parent, parent), sql`${unqualified.depth} = ${depth}`)
    : ALWAYS;
}

export interface NewLeaf {
  values: ParsedValues;
  placement: Placement;
}

/** Inserts the nodes in order, checks that each is in its place, and gives their rows. */
export async function storeLeaves(locked: LockedContext, leaves: NewLeaf[]): Promise<AnyRow[]> {
  const rows: AnyRow[] = [];
  for (const run of runsOfSameColumns(leaves)) {
    for (const batch of withinLimits(locked, run, ({ values }) => Object.values(values.columns))) {
      rows.push(...(await storeBatch(locked, batch)));
      await reserveGivenIds(
        locked,
        batch.map(({ values }) => values),
      );
    }
  }
  return rows;
}

function runsOfSameColumns(leaves: NewLeaf[]): NewLeaf[][] {
  const shapes = leaves.map(({ values }) => columnsKey(values));
  const runs: NewLeaf[][] = [];
  leaves.forEach((leaf, at) => {
    if (shapes[at] === shapes[at - 1]) runs[runs.length - 1].push(leaf);
    else runs.push([leaf]);
  });
  return runs;
}

async function storeBatch(locked: LockedContext, leaves: NewLeaf[]): Promise<AnyRow[]> {
  const { knex, names, dialect, config, space } = locked;
  const { unqualified } = names;
  const insert = insertRows(
    locked,
    newRowColumns(locked, leaves[0].values),
    leaves.map(({ values, placement }) => newRowValues(locked, values, placement)),
  );
  // A row has arrived if it has its leaf's bounds, and the parent and depth of its leaf's family.
  const families = new Map(leaves.map(({ placement }) => [placement.parent, placement]));
  const parents = [...families.keys()];
  const isOfFamily = Array.from(
    families.values(),
    (placement, at) => sql`when ${hasParentAndDepth(locked, placement)} then '${integer(at)}'`,
  );
  const whichFamily = sql`case when ${inForest(locked, unqualified, undefined)} then case ${join(isOfFamily, ' ')} end end`;
  const columns = sql`${wholeRow(locked)}, ${whichFamily} as ns_family,
    ${dialect.asText(unqualified.lft)} as ns_lft, ${dialect.asText(unqualified.rgt)} as ns_rgt`;
  const stored = new Map<string, AnyRow>();
  const bounds = boundColumns(locked);
  const collect = (rows: AnyRow[]): void => {
    for (const { ns_family: family, ns_lft: lft, ns_rgt: rgt, ...row } of rows) {
      stored.set([family, lft, rgt].join(), row);
    }
  };
  // Rows are found by their places: their ids may have been generated, and a trigger that has
  // routed them to another partition returns nothing.
  const byPlace = (): Sql => {
    const lefts = join(leaves.map(({ placement }) => boundValue(locked, placement.lft)));
    return selectFrom(locked, columns, { where: sql`${names.qualified.lft} in (${lefts})` });
  };

  if (dialect.name !== 'mysql' || knownServer(knex)?.isMariadb) {
    collect(await selectRows<AnyRow>(knex, sql`${insert} returning ${columns}`, { bounds }));
  } else await execute(knex, insert);
  if (stored.size < leaves.length) collect(await selectRows<AnyRow>(knex, byPlace(), { bounds }));
  return leaves.map(({ values, placement: { parent, lft, rgt } }) => {
    const row = stored.get([parents.indexOf(parent), space.encode(lft), space.encode(rgt)].join());
    if (!row || (leaves.length > 1 && hasFilledNull(locked, values, row))) {
      throw notWritten(config, 'store the new node');
    }
    if (row[physicalName(knex, config.idColumn)] === null) throw missingId(config);
    return postProcessRow(locked, row);
  });
}

/** Outside strict mode, MySQL refuses a NULL in a lone row, but replaces it in one of several. */
function hasFilledNull(
  { knex, dialect }: TreeContext,
  { columns, id }: ParsedValues,
  row: AnyRow,
): boolean {
  if (dialect.name !== 'mysql') return false;
  const filled = Object.keys(columns).filter(
    (key) => columns[key] === null && row[physicalName(knex, key)] !== null,
  );
  return filled.length > (id === null ? 1 : 0);
}

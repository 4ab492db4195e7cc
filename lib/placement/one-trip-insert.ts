import { keyMissesRepeats } from '../bulk/repeated-ids';
import { decimalType } from '../dialects/common';
import type { OneTripInsert, OneTripStatement, Variable } from '../dialects/dialect';
import { cachePerTable } from '../input/configured-table';
import { bindable } from '../input/values';
import { ONE } from '../intervals/space';
import { isRetryable } from '../locking/failures';
import { lockRowOf } from '../locking/lock-table';
import { boundValue } from '../queries/conditions';
import type { ForestContext } from '../queries/context';
import { exactOptions } from '../queries/exact-values';
import { inForest, insertInto, isLive, rowsOf } from '../queries/forest';
import { fenceOf, narrow, selectNode } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { postProcessRow } from '../rows/caller-rows';
import { hasCounterOrTouch } from '../rows/counters-and-touch';
import { all, ALWAYS, join, sql, Sql } from '../sql';
import type { AnyRow } from '../types';
import { nearestBound } from './adjacent-gap';
import { inPlacementOrder, newRowColumns } from './new-row';
import { EDGE, GAP, LARGEST_BOUND, placementInSql, toTicks, WIDTH } from './placement-in-sql';
import type { PlainInsert } from './plain-insert';

/** A table whose triggers or rules have defeated one attempt is spared the next for a while. */
const PAUSE_MS = 60_000;
const pauseOf = cachePerTable(() => ({ until: 0 }));

const [PARENT, DEPTH] = [sql`ns_parent`, sql`ns_depth`];

/**
 * The common insert as one statement, which locks, finds the gap, inserts and commits. Gives
 * undefined wherever the locked path must decide, and has then written nothing.
 */
export async function tryOneTripInsert(
  context: ForestContext,
  insert: PlainInsert,
): Promise<AnyRow | undefined> {
  const { knex, config, dialect, space } = context;
  const { oneTripInsert } = dialect;
  const isSimple =
    config.bias === undefined &&
    space.root.rgt.lte(LARGEST_BOUND) &&
    !hasCounterOrTouch(context) &&
    (insert.values.id === undefined || !keyMissesRepeats(context));
  if (!oneTripInsert || !isSimple) return undefined;
  const pause = pauseOf(context);
  if (pause.until > Date.now() || !(await oneTripInsert.isSupported(knex))) return undefined;
  try {
    const statement = statementFor(context, insert, oneTripInsert);
    const stored = await oneTripInsert.run(knex, statement, exactOptions(context));
    return stored && postProcessRow(context, stored);
  } catch (error) {
    // The locked path can tell whether the parent, the scope, the table or a value is at fault.
    const failure = dialect.classify(error);
    if (failure === 'malformed' || failure === 'missing') return undefined;
    if (isRetryable(context, error)) return undefined;
    if (!oneTripInsert.isUnsuitable(error)) throw error;
    pause.until = Date.now() + PAUSE_MS;
    return undefined;
  }
}

function statementFor(
  context: ForestContext,
  { target, values }: PlainInsert,
  oneTripInsert: OneTripInsert,
): OneTripStatement {
  const { bare } = context.names;
  const { steps, fits, lft, rgt } = placementInSql(target.kind, context.space, oneTripInsert);
  const hasLinks = !!structureOf(context).links(context);
  const parent = readParent(context, target, hasLinks);
  const placement = inPlacementOrder(context, {
    lft,
    rgt,
    parent: target.anchor && PARENT,
    depth: target.anchor ? DEPTH : 0,
    children: 0,
    forest: parent.forest,
  });
  const hasItsLinks = target.anchor
    ? sql`${bare.parent} = ${PARENT} and ${bare.depth} = ${DEPTH}`
    : sql`${bare.parent} is null and ${bare.depth} = 0`;
  const isSound = all(
    sql`${bare.lft} = ${lft} and ${bare.rgt} = ${rgt} and ${bare.id} is not null`,
    hasLinks ? hasItsLinks : ALWAYS,
  );
  return {
    table: context.names.table,
    lock: lockRowOf(context),
    parentRow: parent.row,
    read: [...parent.variables, ...readGap(context, target)],
    steps,
    fits,
    insert: insertInto(context, newRowColumns(context, values)),
    values: join([...Object.values(values.columns).map(bindable), ...placement]),
    isPlaced: all(inForest(context, bare, undefined), isSound),
    placedRows: rowsOf(context, bare, undefined, isSound),
  };
}

/**
 * What the new row takes from its parent. For a root that is the forest's lock row, which has the
 * scope as the database spells it. A parent that is trashed or damaged is not found.
 */
function readParent(
  context: ForestContext,
  { anchor }: PlainInsert['target'],
  hasLinks: boolean,
): { row: Sql; variables: Variable[]; forest: unknown[] } {
  const { bare, row } = context.names;
  const variables: Variable[] = [];
  const forest = context.forest.map((value, at) => {
    if (value === null) return null;
    const name = new Sql(`ns_scope${at}`);
    variables.push({ name, value: (anchor ? row : bare).scope[at], like: bare.scope[at] });
    return name;
  });
  if (!anchor) {
    const { table, where } = lockRowOf(context);
    return { row: sql`${table} where ${where}`, variables, forest };
  }

  if (hasLinks) {
    variables.push(
      { name: PARENT, value: row.id, like: bare.parent },
      { name: DEPTH, value: sql`coalesce(${row.depth}, 0) + 1` },
    );
  }
  const lastBound = boundValue(context, context.space.root.rgt.minus(ONE));
  const isUsable = sql`(0 < ${row.lft} and ${row.lft} < ${row.rgt} and ${row.rgt} <= ${lastBound}) is true`;
  const { table, where } = fenceOf(
    context,
    narrow(selectNode(context, anchor), all(isUsable, isLive(row))),
  );
  return { row: sql`${table} where ${where}`, variables, forest };
}

function readGap(context: ForestContext, target: PlainInsert['target']): Variable[] {
  const { space } = context;
  const { row } = context.names;
  const ticks = (bound: Sql): Sql => toTicks(bound, space);
  const next = nearestBound(context, target, target.kind === 'last' ? 'rgt' : 'lft');
  const [lft, rgt] = target.anchor
    ? [row.lft, row.rgt]
    : [
        sql`0`,
        sql`cast(${space.encode(space.root.rgt)} as ${new Sql(decimalType({ precision: 65, scale: space.scale }))})`,
      ];
  const gap =
    target.kind === 'last'
      ? sql`${rgt} - greatest(coalesce(${next}, ${lft}), ${lft})`
      : sql`least(coalesce(${next}, ${rgt}), ${rgt}) - ${lft}`;
  return [
    { name: WIDTH, value: ticks(sql`${rgt} - ${lft}`) },
    { name: GAP, value: ticks(gap) },
    { name: EDGE, value: ticks(target.kind === 'last' ? rgt : lft) },
  ];
}

import type { Dialect } from '../db/dialects/dialect';
import { MANY_ROWS } from '../db/dialects/sqlite';
import { all, ALWAYS, any, join, NOTHING, quote, sql, type Sql } from '../db/sql';
import { isIdUnique, mustLearnUniqueIds } from '../table/columns';
import type { TreeContext } from '../table/context';
import type { Alias, Columns } from '../table/names';
import type { NodeKey } from '../table/node-key';
import { isSameSpelling, type PartialScope } from '../table/scope';

// The one definition of which rows a statement can see. No other file may name the tree's table in
// a statement on its rows, so every reference carries the scope. ESLint enforces that.

/**
 * Narrows an unscoped context to one forest: that of a node argument, or that of another row of the
 * same statement. Undefined leaves it all forests. A scoped context never sees more than its own.
 */
export type Within = NodeKey | Pick<Columns, 'scope'> | undefined;

/** The table under an alias, with the condition that holds it to the visible rows. */
export interface ScopedTable {
  table: Sql;
  where: Sql;
}

/** `isLookup` says that `where` narrows the rows by itself, and that no index is to order them. */
export function scopedTable(
  context: TreeContext,
  alias: Alias,
  within: Within,
  where: Sql = ALWAYS,
  isLookup: boolean = false,
): ScopedTable {
  return {
    table: sql`${context.names.table.sql}${alias.asClause}`,
    where: all(
      inForest(context, alias, within, isLookup),
      context.view === 'caller' ? isVisible(context, alias) : ALWAYS,
      where,
    ),
  };
}

/** Whether a row is not in the trash. */
export function isLive({ deleted }: Columns): Sql {
  return deleted ? sql`${deleted} is null` : ALWAYS;
}

/** Whether the caller can see a row. */
export function isVisible({ withDeleted }: TreeContext, columns: Columns): Sql {
  return withDeleted ? ALWAYS : isLive(columns);
}

/** What follows FROM. */
export function rowsOf(
  context: TreeContext,
  alias: Alias,
  within: Within,
  condition?: Sql,
  isLookup?: boolean,
): Sql {
  const { table, where } = scopedTable(context, alias, within, condition, isLookup);
  return sql`${table} where ${where}`;
}

/**
 * A whole JOIN clause that looks up rows of `peer`'s forest for each row on its left. `isForced`
 * leaves the planner no other way, where it cannot know how few of those rows there are.
 */
export function joinRows(
  context: TreeContext,
  alias: Alias,
  peer: Pick<Columns, 'scope'> | undefined,
  on: Sql,
  isForced: boolean = false,
): Sql {
  const { table, where } = scopedTable(context, alias, peer, on, true);
  const perRow = perRowClause(context, isForced);
  return perRow === NOTHING
    ? sql`${context.dialect.planner.orderedJoin} ${table} on ${where}`
    : sql`cross join lateral (select * from ${table} where ${where}${perRow})${alias.asClause}`;
}

/** Whether there is a row of `peer`'s forest that meets a condition on both. */
export function hasRow(
  context: TreeContext,
  alias: Alias,
  peer: Pick<Columns, 'scope'>,
  condition: Sql,
): Sql {
  const hint = context.dialect.planner.perRowHint;
  return sql`exists (select ${hint} 1 from ${rowsOf(context, alias, peer, condition, true)}${perRowClause(context)}${lockingClause(context)})`;
}

function perRowClause({ config, dialect }: TreeContext, isForced: boolean = false): Sql {
  return isForced || config.scope.length > 0 ? dialect.planner.perRow : NOTHING;
}

/** The start of an INSERT. Each row must give these columns and then its scope values. */
export function insertInto({ knex, config, names }: TreeContext, columns: (string | Sql)[]): Sql {
  const quoted = [...columns, ...config.scope].map((name) =>
    typeof name === 'string' ? quote(knex, name) : name,
  );
  return sql`insert into ${names.table.sql} (${join(quoted)})`;
}

/** Whether a row lies in the visible forest. With a node, it is false if that node lies elsewhere. */
export function inForest(
  context: TreeContext,
  columns: Pick<Columns, 'scope'>,
  within: Within,
  isLookup: boolean = false,
): Sql {
  const { forest, dialect, names } = context;
  if (forest) {
    const carried = within && 'id' in within ? within.carriedScope : undefined;
    const visible = hasScope(context, columns, forest, isLookup);
    return isSameSpelling(carried, forest)
      ? visible
      : all(visible, matchesCarriedScope(context, columns, carried));
  }
  if (!within) return ALWAYS;
  const hasValues = (values: Sql[]): Sql => {
    const cases = dialect.sameScope(columns.scope.map((column, at) => [column, values[at]]));
    return sql`(${join(cases, ' or ')})`;
  };
  if ('scope' in within) return hasValues(within.scope);
  // The scope of a missing node reads as NULL, which is the scope of a forest too.
  return all(
    nodeExists(context, within),
    hasValues(names.node.scope.map((column) => columnOfNode(context, within, column))),
  );
}

/** Whether an id or parent column holds one of these ids. */
export function inIds(
  { dialect, schemaCache }: TreeContext,
  column: Sql,
  ids: readonly string[],
): Sql {
  return dialect.inIds(column, ids, schemaCache.hasDecimalIds !== false);
}

/** Compares the scope columns for which there is a value. */
export function hasScope(
  { dialect }: TreeContext,
  columns: Pick<Columns, 'scope'>,
  scope: PartialScope,
  isLookup: boolean = false,
): Sql {
  return all(
    ...scope.map((value, at) =>
      value === undefined ? ALWAYS : dialect.isScopeValue(columns.scope[at], value, isLookup),
    ),
  );
}

/**
 * Where ids may repeat, the scope that a row carries is part of its key. Where they are unique, the
 * id decides alone, so a row that was read before a move between scopes still names its node.
 *
 * A builder learns which it is before it runs, and then drops the carried scopes if ids are unique.
 * It cannot wait for that when it is compiled as a subquery or a stream. If nothing has been learnt
 * by then, this gives the condition by which the statement asks the catalog itself.
 */
export function uniqueIdsInSql(context: TreeContext): Sql[] {
  return mustLearnUniqueIds(context) ? [isIdUnique(context)] : [];
}

export function matchesCarriedScope(
  context: TreeContext,
  columns: Pick<Columns, 'scope'>,
  carried: PartialScope | undefined,
): Sql {
  return carried ? any([hasScope(context, columns, carried), ...uniqueIdsInSql(context)]) : ALWAYS;
}

/** What follows FROM for the visible rows, as `names.node`, that have this id and scope. */
export function rowsWithId(context: TreeContext, id: string, scope: PartialScope = []): Sql {
  const { node } = context.names;
  const hasKey = all(context.dialect.isId(node.id, id), hasScope(context, node, scope, true));
  return rowsOf(context, node, undefined, hasKey, true);
}

/**
 * One of a node's columns (from `names.node`) as it is now, for a statement whose rows are `within`
 * that node. The statement fails if the key fits the nodes of several forests.
 */
export function columnOfNode(
  context: TreeContext,
  { id, carriedScope }: NodeKey,
  column: Sql,
): Sql {
  const lock = lockingClause(context);
  if (context.forest) return sql`(select ${column} from ${rowsWithId(context, id)}${lock})`;
  const byKey = sql`${rowsWithId(context, id, carriedScope)}${lock}`;
  const value = soleValue(context.dialect, column, byKey);
  if (!carriedScope || !mustLearnUniqueIds(context)) return value;
  // `nodeExists` decides whether the id alone counts. Reading the catalog here as well would keep
  // MariaDB from using the value to seek an index.
  return sql`case when exists (select 1 from ${byKey}) then ${value}
    else (select ${column} from ${rowsWithId(context, id)} limit 1${lock}) end`;
}

/**
 * A bound of a node for a subquery to seek an index by, in a statement whose row is that node.
 */
export function boundOfRow(context: TreeContext, key: NodeKey, side: 'lft' | 'rgt'): Sql {
  const { qualified, node } = context.names;
  return context.dialect.planner.seeksByOuterRow
    ? qualified[side]
    : columnOfNode(context, key, node[side]);
}

export function nodeExists(context: TreeContext, { id, carriedScope }: NodeKey): Sql {
  const lock = lockingClause(context);
  const byKey = sql`${soleValue(context.dialect, sql`1`, sql`${rowsWithId(context, id, carriedScope)}${lock}`)} is not null`;
  const isUnique = uniqueIdsInSql(context).at(0);
  if (!carriedScope || !isUnique) return byKey;
  return sql`(${byKey} or (${isUnique} and exists (select 1 from ${rowsWithId(context, id)}${lock})))`;
}

/** Must end every SELECT, subqueries too, because a locking clause does not apply to them. */
export function lockingClause(context: TreeContext): Sql {
  return context.lockingReads ? sql` for update` : NOTHING;
}

/** A column of the one row in `rows`, which follows FROM. NULL for none; the failure 'many-rows' for more. */
export function soleValue({ name }: Dialect, column: Sql, rows: Sql): Sql {
  if (name !== 'sqlite') return sql`(select ${column} from ${rows})`;
  // SQLite would take the first of several rows. A malformed JSON path is a way to raise an error.
  const failure = sql`json_extract('0', ${MANY_ROWS} || substr(count(*), 1, 0))`;
  return sql`(select case when count(*) > 1 then ${failure} when count(*) = 1 then ${column} end from ${rows})`;
}

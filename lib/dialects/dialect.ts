import type { Knex } from 'knex';
import type { DecimalType, Space } from '../core/intervals/space';
import type { Transform } from '../core/intervals/transform';
import type { Query, ResultField } from '../sql/run';
import type { Sql } from '../sql/sql';
import type { Catalog, Column, Index, TableName } from './catalog';

/**
 * All that differs between databases for statements on rows. `standard.ts` has the usual form of
 * each part, so a dialect lists only its exceptions. DDL is in `migrations/ddl/`.
 */
export interface Dialect {
  name: 'postgres' | 'mysql' | 'sqlite';
  values: ValueSql;
  compare: Comparisons;
  planner: Planner;
  writes: WriteSql;
  session: Session;
  errors: ErrorCodes;
  catalog: Catalog;
}

/** How bounds, times and other values get into and out of a statement without loss. */
export interface ValueSql {
  /** Bounds are stored as fixed-width text, and not as decimals. */
  textBounds: boolean;
  /** The driver turns timestamps into Dates, and parses JSON columns. */
  parsesDatesAndJson: boolean;
  bound(text: string, type: DecimalType): Sql;
  transformBound(column: Sql, transform: Transform, space: Space): Sql;
  asText(value: Sql): Sql;
  /** A number of any type as text, with every digit of a float. */
  numberAsText(value: Sql): Sql;
  /** A number as text, with the fewest digits that identify a float: 0.1 for 0.1. */
  shortestText(value: Sql): Sql;
  /** A count, in a type that every driver returns as a number. */
  asInteger(value: Sql): Sql;
  /** Gives a binding the type of this column, where the statement around it does not. */
  asColumnValue(value: Sql, column: Column): Sql;
  /** What to select in place of an id column, if no driver option keeps large integers exact. */
  exactId?(column: Sql): Sql;
  /** Converts a binding, so that the database compares it in the same way as it stores it. */
  exactBinding(value: unknown): unknown;
  /** What follows GROUP BY to keep the spellings of a value apart, whatever its collation. */
  bySpelling(value: Sql): Sql;
  /** What a column of this type holds. The method is undefined where columns have no fixed type. */
  numberKind?(field: ResultField): NumberKind;
  /**
   * For a database without column types. Gives an amount as whole `units` with so many decimal
   * `places` if that is exact, and otherwise as `rest`.
   */
  splitAmount?(value: Sql): { units: Sql; places: number; rest: Sql };
  now: Sql;
  /** An aggregate: the current time in this column's type, or just after its latest value if that is later. */
  nextMark(column: Sql, type: string): Sql;
  /**
   * A mark as milliseconds since 1970, read in the time zone in which `nextMark` writes it. Of the two
   * meanings that a local time has when clocks go back, it is the later. NULL if it is no time.
   */
  markInMilliseconds(column: Sql): Sql;
}

/** SUM is right for an 'exact' type. For a 'float32', `shortestText` gives too few digits. */
export type NumberKind = 'exact' | 'float32' | 'other';

/** Conditions on ids and scopes. They must be exact, and able to use an index. */
export interface Comparisons {
  isId(column: Sql, id: string): Sql;
  inIds(column: Sql, ids: readonly string[], mayBeDecimal: boolean): Sql;
  /** Finds rows by the ids that one of the library's subqueries gives. */
  inQuery(column: Sql, subquery: IdQuery): Sql;
  /** Tests many rows against a subquery, each at a cost that does not grow with the subquery. */
  inSet(value: Sql, subquery: Sql): Sql;
  /** Compares with a caller's ids, which may be of another type than the column. */
  inGivenIds(column: Sql, query: Sql): Sql;
  isGivenId(column: Sql, value: Sql): Sql;
  /** `isLookup` says that the rows are found by id, so the planner should not scan the forest. */
  isScopeValue(column: Sql, value: string | boolean | Date | null, isLookup: boolean): Sql;
  /** Equality in which NULL equals NULL. */
  sameValue(a: Sql, b: Sql): Sql;
  /** The same for scope columns, as alternatives. An index is in order within each of them. */
  sameScope(pairs: [Sql, Sql][]): Sql[];
  /** The opposite of `sameValue`. It is never NULL, and needs no index. */
  isDistinct(a: Sql, b: Sql): Sql;
  /** Whether a column has this value already, so that an UPDATE was right not to count its row. */
  holdsValue(column: Sql, value: Sql, type: string): Sql;
  /** One value for a row's key, which no other row shares whatever the collation. Never NULL. */
  rowIdentity(key: Sql[]): Sql;
  /** A column of the one row in `rows`, which follows FROM. NULL for none; 'many-rows' for more. */
  soleValue(column: Sql, rows: Sql): Sql;
  /** A column and a value in forms that `<` compares as ORDER BY would, if the plain forms are not. */
  asSorted?(column: Sql, value: Sql, type: string): [Sql, Sql];
}

/** A SELECT of one column. It must put `quantifier`, which is DISTINCT or nothing, before that column. */
export type IdQuery = (quantifier: Sql) => Sql;

/** What the query planner can do, and the hints that keep it on an index. */
export interface Planner {
  /** A subquery can seek an index by a column of the outer row. */
  seeksByOuterRow: boolean;
  /** A subquery passes its rows on in the order of its ORDER BY, even without a LIMIT. */
  keepsSubqueryOrder: boolean;
  /** An index is read in order only if ORDER BY also names the columns that IS NULL or a list fixes. */
  sortsByFixedColumns: boolean;
  /** How many steps a recursive query may safely take. */
  recursionLimit?: number;
  /** A join that reads its left side first. */
  orderedJoin: Sql;
  /** Ends a correlated subquery, so that it is run for each outer row. A join is then made lateral. */
  perRow: Sql;
  /** Follows SELECT in an EXISTS, so that the subquery is not turned into a join. */
  perRowHint: Sql;
  /** Follows a subquery's only table if that is a derived one, so that its WHERE is not lost. */
  secondTable: Sql;
  /** Follows a table, so that it is read in the order of this index. */
  orderHint(index: Sql): Sql;
  /** A condition that is always true, but that the planner expects few rows to meet. */
  lowRowEstimate(id: Sql): Sql;
  /** Equality that the planner expects few rows to meet, even if a few parents have most children. */
  selectiveEquals(column: Sql, value: Sql): Sql;
  /** Rewrites a condition that fixes a column, so that the index is read as a range. */
  asRange?(condition: Sql, column: Sql): Sql;
  /** Stores a costly subquery in a variable, if the planner would not seek an index by its value. */
  asVariable?(subquery: Sql): { assignment: Sql; value: Sql };
  /** Whether the server is known to refuse a reference from a derived table to an outer query. */
  refusesOuterReferences?(knex: Knex): boolean;
}

/** The forms of INSERT, UPDATE and DELETE. */
export interface WriteSql {
  /** INSERT takes a RETURNING clause. */
  returning: boolean;
  /** An UPDATE or DELETE may select from its own table. */
  selectsFromTarget: boolean;
  maxBindings: number;
  /** What comes between an INSERT and the assignments for a row that exists already. */
  onConflict(key: Sql[]): Sql;
  /** Rows of text values as a table `v` with the columns `c0`, `c1` and so on. */
  batchTable(columns: Column[], rows: (string | null)[][]): Sql;
  /** Joins the rows of a batch to the table, by the id in `c0`. */
  isInBatch(id: Sql): Sql;
  updateRows(update: BatchUpdate): Sql;
  /** Deletes in an order that satisfies a foreign key on the parent column. Gives the number of rows. */
  deleteBranch(knex: Knex, branch: BranchDelete): Promise<number>;
  /** Has the ids that a column generates go on above this one, where they would not by themselves. */
  generateIdsAbove?(knex: Knex, table: TableName, column: string, id: bigint): Promise<void>;
}

export interface BatchUpdate {
  /** The table as `ns_node`, and what `batchTable` gave. */
  table: Sql;
  batch: Sql;
  where: Sql;
  /** Target and value; the value may use `v`. */
  assignments: [Sql, Sql][];
}

export interface BranchDelete {
  name: TableName;
  table: Sql;
  where: Sql;
  id: Sql;
  lft: Sql;
}

/** How transactions, locks and snapshots behave. */
export interface Session {
  /** The database has one write lock, which a transaction must take before it reads. */
  singleWriter: boolean;
  /** Writes see rows that are newer than the snapshot which plain reads still see. */
  writesPastSnapshot: boolean;
  /** A write to a range of an index also locks the gaps at its ends. */
  locksGaps: boolean;
  /** After any failed statement, a transaction can go on only from a savepoint. */
  errorAbortsTransaction: boolean;
  /** A trigger may be deferred, and so make a COMMIT fail with an error of its own. */
  defersTriggers: boolean;
  /** With `prepareFor`, statements on that table may be prepared, and so fail as `StaleStatementError`. */
  transport(knex: Knex, connection: object, prepareFor?: TableName): Transport | Promise<Transport>;
  /** With `isSnapshot`, all reads of the transaction see one snapshot. */
  begin(knex: Knex, isSnapshot: boolean): Promise<unknown>;
  /** A caller's connection in the form that Knex's client takes. Undefined if it is none of that client's driver. */
  adoptConnection(knex: Knex, given: Record<string, unknown>): object | undefined;
  /** Whether a transaction has been begun on a connection. Undefined where SAVEPOINT fails without one. */
  isInTransaction?(knex: Knex, connection: object): Promise<boolean>;
  /** Whether a savepoint is known to be unsafe on this server. */
  avoidsSavepoints?(knex: Knex): boolean;
  /** Whether this session keeps one snapshot even outside a transaction. */
  keepsSnapshot?(knex: Knex): Promise<boolean>;
  /** Whether the server is set to roll back a whole transaction when a lock times out. */
  abortsOnTimeout?(knex: Knex): Promise<boolean>;
  /** Whether this session is set to refuse a lock on a row that is newer than its snapshot. */
  refusesStaleSnapshot?(knex: Knex): Promise<boolean>;
}

/** How a transaction's statements reach one connection. By default, one by one through Knex. */
export interface Transport {
  /** Sends several in one round trip, and fills in their responses. */
  sendTogether?: (queries: Query[]) => Promise<FailedStatement | undefined>;
  /** Closes the connection at once, even in mid-statement. An embedded database is never in doubt. */
  destroy?: () => void;
  /**
   * Where an error does not say whether it has ended the transaction. If it has, this begins another
   * so that the statements which are issued next do not commit by themselves, and calls `onEnded`.
   */
  restartIfEnded?: (onEnded: () => void) => void;
  /** What Knex is given in place of the connection. */
  connection?: object;
}

export interface FailedStatement {
  /** Its index. The statements before it have their responses. */
  at: number;
  error: unknown;
}

/** What the driver's errors mean. */
export interface ErrorCodes {
  classify(error: unknown): Failure | undefined;
  /** Whether an INSERT has failed because it gave no value for this column. */
  lacksValueFor(error: unknown, column: string): boolean;
  /** For a 'duplicate': whether the key at fault is one of these, which are on this column alone. */
  isDuplicateIn(error: unknown, column: string, keys: Index[]): boolean;
  /** The database's message, if it has refused a statement over the table's definition or contents. */
  refusalIn(error: unknown): string | undefined;
}

export type Failure =
  /** Nothing was written, and the same write may well succeed if tried again. */
  | 'conflict'
  /** A conflict after which the database has rolled back the whole transaction. */
  | 'aborted'
  | 'lock-timeout'
  /** The statement needs a transaction, and the session is in none. */
  | 'no-transaction'
  /** A table, column or key that the statement needs is not there. */
  | 'missing'
  | 'check'
  | 'duplicate'
  | 'foreign-key'
  /** The session's `sql_safe_updates` forbids the statement. */
  | 'unsafe-update'
  /** Citus cannot run the statement, because it is not held to one shard. */
  | 'spans-shards'
  /** A value that its column's type cannot hold. */
  | 'malformed'
  /** A value that cannot be compared with its column, of which the error names neither. */
  | 'incomparable'
  /** A subquery that stands for one value found several rows. */
  | 'many-rows';

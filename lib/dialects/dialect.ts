import type { Knex } from 'knex';
import type { DecimalType, Space } from '../intervals/space';
import type { Transform } from '../intervals/transform';
import type { Sql } from '../sql';

export type Failure =
  /** Nothing was written, and the same write may well succeed if tried again. */
  | 'conflict'
  /** A conflict after which the database has rolled back the whole transaction. */
  | 'aborted'
  | 'lock-timeout'
  /** A table, column or key that the statement needs is not there. */
  | 'missing'
  | 'check'
  /** A value that its column's type cannot hold. */
  | 'malformed'
  /** A subquery that stands for one value found several rows. */
  | 'many-rows';

/** A table, both quoted for statements and named for the catalog. */
export interface TableName {
  schema?: string;
  name: string;
  sql: Sql;
}

export interface Column {
  name: string;
  type: string;
  collation: string | null;
  nullable: boolean;
}

export interface Index {
  name: string;
  columns: string[];
  unique: boolean;
  /** It was declared as a constraint, where the database tells the two apart. */
  constraint?: boolean;
}

export interface ColumnChange {
  name: string;
  type?: string;
  nullable?: boolean;
}

/** Reading and changing the shape of tables. All names are physical ones. */
export interface Catalog {
  /** Whether a change of shape rolls back with its transaction. */
  transactional: boolean;
  floatType: string;
  timestampType: string;
  /** Text that can be a key and is compared exactly, and text of any length. */
  keyTextType: string;
  longTextType: string;
  /**
   * The definition of a column that generates ids. Unless it is the primary key, it must lead
   * another.
   */
  generatedId(type: 'integer' | 'bigint', isPrimary: boolean): string;
  tables(knex: Knex, schema: string | undefined): Promise<string[]>;
  /** Empty if there is no such table. */
  columns(knex: Knex, table: TableName): Promise<Column[]>;
  indexes(knex: Knex, table: TableName): Promise<Index[]>;
  /** A condition that holds if the column has a unique key to itself. */
  isUnique(table: TableName, column: string): Sql;
  /** Some value of the column's type, as SQL; undefined if the type cannot be part of a key. */
  filler(column: Column): string | undefined;
  /** Keeps other writers out for the rest of the transaction, where there is a way to. */
  lockTable(knex: Knex, table: TableName): Promise<void>;
  addColumns(knex: Knex, table: TableName, definitions: Sql[]): Promise<void>;
  changeColumns(knex: Knex, table: TableName, changes: ColumnChange[]): Promise<void>;
  dropColumns(knex: Knex, table: TableName, names: string[]): Promise<void>;
  createIndex(knex: Knex, table: TableName, index: Index): Promise<void>;
  dropIndex(knex: Knex, table: TableName, index: Index): Promise<void>;
  renameTable(knex: Knex, from: TableName, to: TableName): Promise<void>;
  /** Refreshes the planner's statistics after a bulk change. */
  analyze(knex: Knex, table: TableName): Promise<void>;
  /** Makes generated ids continue above the ids that were given explicitly. */
  resumeIds(knex: Knex, table: TableName, idColumn: string): Promise<void>;
}

/** Rows of text values as a table `v` with columns `c0`, `c1`, ...; `c0` is the id. */
export interface BatchUpdate {
  /** The table as `ns_node`, the condition for its forest, and its id column. */
  table: Sql;
  where: Sql;
  id: Sql;
  columns: Column[];
  rows: (string | null)[][];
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

/** Takes a forest's lock, inserts a row and commits, all in one round trip. */
export interface GuardedInsert {
  isSupported(knex: Knex): Promise<boolean>;
  /** Inserts only if the UPDATE `bump` finds its row, and gives the stored row if so. */
  run(
    knex: Knex,
    statement: { bump: Sql; insert: Sql; values: Sql },
    options?: object,
  ): Promise<Record<string, unknown> | undefined>;
}

/** Everything that differs between databases. */
export interface Dialect {
  catalog: Catalog;
  /** Bounds are fixed-width text rather than decimals. */
  textBounds: boolean;
  /** The database has one write lock, which a transaction must take before it reads. */
  singleWriter: boolean;
  /** Writes see rows that are newer than the snapshot which plain reads still see. */
  writesPastSnapshot: boolean;
  /** A write to a range of an index also locks the gaps at its ends. */
  locksGaps: boolean;
  /** A subquery can seek an index by a column of the outer row, which saves it a lookup to plan. */
  seeksByOuterRow: boolean;
  /** After any failed statement, a transaction can go on only from a savepoint. */
  errorAbortsTransaction: boolean;
  /** An UPDATE or DELETE may select from its own table. */
  selectsFromTarget: boolean;
  /** A subquery passes its rows on in the order of its ORDER BY, even without a LIMIT. */
  keepsSubqueryOrder: boolean;
  /** Whether INSERT takes a RETURNING clause. */
  returning: boolean;
  /** What gives a transaction one snapshot for all its reads. */
  snapshot: Knex.TransactionConfig;
  /** How many steps a recursive query may safely take. */
  recursionLimit?: number;
  maxBindings: number;
  now: Sql;

  boundType(type: DecimalType): string;
  bound(text: string, type: DecimalType): Sql;
  transformBound(column: Sql, transform: Transform, space: Space): Sql;
  asText(value: Sql): Sql;
  /** The same for a number of any type, with every digit of a float. */
  numberAsText(value: Sql): Sql;
  asInteger(value: Sql): Sql;
  /** Driver options under which bounds and ids reach the caller exactly. */
  exactOptions(knex: Knex, boundColumns: string[], type: DecimalType): object | undefined;
  /** An expression to select over an id column, where no driver option keeps it exact. */
  exactId?(column: Sql): Sql;

  isId(column: Sql, id: string): Sql;
  inIds(column: Sql, ids: readonly string[]): Sql;
  inQuery(column: Sql, subquery: Sql): Sql;
  /** Equality of each pair in which NULL equals NULL, in a form that can use an index. */
  sameValues(pairs: [Sql, Sql][]): Sql;
  /** The same for scope columns. */
  sameScope(pairs: [Sql, Sql][]): Sql;
  /** A value in the form in which the database compares and stores it alike. */
  exactBinding(value: unknown): unknown;
  /** Whether a scope column holds this very value, and not one that it could be converted to. */
  isScopeValue(column: Sql, value: string | boolean | Date | null): Sql;
  /**
   * The same for rows that are found by id, where the planner might else scan the forest for them.
   */
  isScopeValueInLookup?(column: Sql, value: string | boolean | Date | null): Sql;
  /** A column of the one row in `rows`, which follows FROM. NULL for none; 'many-rows' for more. */
  soleValue(column: Sql, rows: Sql): Sql;
  /** A join that reads its left side first. */
  orderedJoin: Sql;
  /**
   * Ends a correlated subquery to have it run for each outer row, where the planner would rather
   * scan a forest that its statistics take for a small one. A join is then made lateral.
   */
  perRow?: Sql;
  /** Follows a table to have it read in the order of an index, where the planner would not. */
  orderHint?(index: Sql): Sql;
  guardedInsert?: GuardedInsert;
  onConflict(key: Sql[]): Sql;

  updateRows(batch: BatchUpdate): Sql;
  /** Deletes a branch such that a foreign key on the parent column neither objects nor cascades. */
  deleteBranch(knex: Knex, branch: BranchDelete): Promise<void>;
  classify(error: unknown): Failure | undefined;
  /** Whether the server is set to roll back a whole transaction when a lock times out. */
  abortsOnTimeout?(knex: Knex): Promise<boolean>;
  /** Whether this session is set to refuse a lock on a row that is newer than its snapshot. */
  refusesStaleSnapshot?(knex: Knex): Promise<boolean>;
  /** Captures the table or column that a 'missing' error is about. */
  missingName: RegExp;
}

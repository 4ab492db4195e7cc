import type { Knex } from 'knex';

export type AnyRow = Record<string, unknown>;
export type ColumnOf<Row> = keyof Row & string;

export type NodeId = number | string | bigint;
/** An id, or any object that carries one. Only the id is used, so a stale row is harmless. */
export type NodeRef = NodeId | object;

export type ScopeValue = string | number | bigint | boolean | Date | null;
export type Scope<Row = AnyRow> = { [Column in ColumnOf<Row>]?: ScopeValue };

/** What a caller may write: any column but the bounds and the depth. */
export type Values<Row = AnyRow> = {
  [Column in keyof Row as Exclude<Column, 'lft' | 'rgt' | 'depth'>]?: Row[Column] | Knex.Raw;
};
export type NestedValues<Row = AnyRow> = Values<Row> & { children?: readonly NestedValues<Row>[] };
export type Nested<Row = AnyRow> = Row & { children: Nested<Row>[] };

/** An unexecuted Knex builder over whole rows. */
export type NodeQuery<Row extends object = AnyRow> = Knex.QueryBuilder<Row, Row[]>;

type PositionKey = 'parent' | 'index' | 'sortBy' | 'direction' | 'before' | 'after';
type Only<Keys> = Keys & { [Key in Exclude<PositionKey, keyof Keys>]?: never };

export type Position<Row = AnyRow> =
  | Only<{ parent: NodeRef | null; index?: 'first' | 'last' | number }>
  | Only<{ parent: NodeRef | null; sortBy: ColumnOf<Row>; direction?: 'asc' | 'desc' }>
  | Only<{ before: NodeRef }>
  | Only<{ after: NodeRef }>;

export type Dependent = 'deleteAll' | 'destroy' | 'nullify' | 'promote' | 'restrict';

/** `parent` is null among the roots. */
export interface ChildEvent<Node, Row> {
  node: Node;
  parent: Row | null;
  trx: Knex.Transaction;
}

export interface MoveEvent<Row = AnyRow> {
  node: Row;
  from: Row | null;
  to: Row | null;
  trx: Knex.Transaction;
}

export interface RespaceEvent {
  /** How many other nodes got new bounds. */
  rows: number;
  trx: Knex.Transaction;
}

/** Hooks run inside the write's transaction, and again if the write is retried. */
export interface Hooks<Row = AnyRow> {
  beforeMove?(event: MoveEvent<Row>): unknown;
  afterMove?(event: MoveEvent<Row>): unknown;
  aroundMove?(event: MoveEvent<Row>, proceed: () => Promise<void>): unknown;
  /** Before an insert, `node` is the values: there is no stored row yet. */
  beforeAdd?(event: ChildEvent<Partial<Row>, Row>): unknown;
  afterAdd?(event: ChildEvent<Row, Row>): unknown;
  beforeRemove?(event: ChildEvent<Row, Row>): unknown;
  afterRemove?(event: ChildEvent<Row, Row>): unknown;
  onRespace?(event: RespaceEvent): unknown;
}

export interface RetryOptions {
  /** Tries in all, the first one included. */
  attempts?: number;
  /** The longest pause between two tries. */
  maxDelayMs?: number;
  /** No new try starts once this long has passed since the first. */
  timeoutMs?: number;
}

export interface NestedSetOptions<Row = AnyRow> {
  table: string;
  schema?: string;
  idColumn?: string;
  parentColumn?: string;
  leftColumn?: string;
  rightColumn?: string;
  depthColumn?: string;
  boundsOnly?: boolean;
  scope?: string | readonly string[];
  childrenCountColumn?: string;
  touchColumn?: string;
  orderColumn?: string;
  dependent?: Dependent;
  precision?: number;
  scale?: number;
  maxBound?: string | number | bigint;
  bias?: number;
  hooks?: Hooks<Row>;
  retry?: boolean | RetryOptions;
}

type Undefaulted = 'schema' | 'childrenCountColumn' | 'touchColumn' | 'orderColumn' | 'bias';

/** Options after `defineNestedSet`: checked, completed and frozen. */
export interface NestedSetConfig<Row = AnyRow>
  extends
    Readonly<Required<Omit<NestedSetOptions<Row>, Undefaulted>>>,
    Readonly<Pick<NestedSetOptions<Row>, Undefaulted>> {
  readonly scope: readonly string[];
  readonly maxBound: string;
  readonly retry: Readonly<Required<RetryOptions>>;
}

export type Label<Row = AnyRow> = ColumnOf<Row> | ((row: Row) => string);

export interface SelectOption {
  value: NodeId;
  label: string;
  depth: number;
}

export type ProblemKind =
  | 'missing-bounds'
  | 'reversed-bounds'
  | 'duplicate-bounds'
  | 'crossing-bounds'
  | 'wrong-parent'
  | 'wrong-depth'
  | 'wrong-scope'
  | 'wrong-counter'
  | 'orphan'
  | 'cycle';

export interface Problem {
  kind: ProblemKind;
  /** As the table's rows carry it. Empty where `option` is set. */
  id: NodeId;
  message: string;
  /** Set if no row is at fault, but this option differs from what the migration stored. */
  option?: keyof NestedSetOptions;
}

export interface Validation {
  valid: boolean;
  problems: Problem[];
}

export interface Stats {
  nodes: number;
  roots: number;
  /** The depth of the deepest node, where a root has 0; null for no nodes. */
  maxDepth: number | null;
  /** The least distance between two neighbouring bounds; null for no nodes. */
  smallestGap: string | null;
}

export interface Progress {
  phase: 'read' | 'write';
  done: number;
  /** Not known while reading. */
  total?: number;
}

export interface ProgressOptions {
  onProgress?: (progress: Progress) => void;
}

export type OrderTerm<Row = AnyRow> =
  ColumnOf<Row> | { column: ColumnOf<Row>; order?: 'asc' | 'desc' };

export interface RebuildOptions<Row = AnyRow> extends ProgressOptions {
  orderBy?: OrderTerm<Row> | readonly OrderTerm<Row>[];
  /** `'root'` makes a root of each orphan, and of one node in each cycle. */
  orphans?: 'refuse' | 'root';
}

export type HierarchyKind = 'adjacency' | 'nested-set' | 'hausdorff' | 'hyrarchy';

export interface AddHierarchyOptions extends RebuildOptions {
  from?: HierarchyKind;
  /** The parent id that marks a root besides NULL, or `'self'` where roots are their own parent. */
  rootValue?: NodeId | null;
}

export interface RemoveHierarchyOptions extends ProgressOptions {
  to?: HierarchyKind;
  /** An integer column, added if need be, that receives each node's place among its siblings. */
  positionColumn?: string;
}

export interface MoveOptions {
  allowScopeChange?: boolean;
}

export interface RemoveOptions {
  dependent?: Dependent;
}

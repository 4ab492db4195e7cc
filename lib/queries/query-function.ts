import type { Knex } from 'knex';
import { anything, checkOptions, flag } from '../input/options';
import type { AnyRow, NestedSetOptions, NodeQuery, Scope } from '../types';
import { createContext, withDeleted, type TreeContext } from './context';

export interface QueryOptions<Row = AnyRow> {
  /** Sees one forest only. */
  scope?: Scope<Row>;
  /** Sees trashed nodes too. */
  withDeleted?: boolean;
}

export interface LineageOptions<Row = AnyRow> extends QueryOptions<Row> {
  includeSelf?: boolean;
}

export interface DepthOptions<Row = AnyRow> extends QueryOptions<Row> {
  /** Counts from the node, so 1 ends at its children; without a node, from each root. */
  maxDepth?: number;
}

/** @internal */
type Read = (context: TreeContext, node: unknown, options: object) => Knex.QueryBuilder;

/** @internal */
export function callWithScope<Row extends object>(
  read: Read,
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: unknown,
  options: QueryOptions<Row> = {},
): NodeQuery<Row> {
  const { scope, withDeleted: seesTrashed, ...rest } = options;
  checkOptions('this query', { withDeleted: seesTrashed }, { withDeleted: flag });
  const context = createContext(knex, config, scope);
  return read(seesTrashed ? withDeleted(context) : context, node, rest) as NodeQuery<Row>;
}

/** @internal */
export function scopeOnly(read: (context: TreeContext, node: unknown) => Knex.QueryBuilder): Read {
  return (context, node, options) => {
    checkOptions('this query', options, { scope: anything });
    return read(context, node);
  };
}

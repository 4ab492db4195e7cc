import type { Knex } from 'knex';
import { anything, checkOptions } from '../input/options';
import type { AnyRow, NestedSetOptions, NodeQuery, Scope } from '../types';
import { createContext, type TreeContext } from './context';

export interface QueryOptions<Row = AnyRow> {
  /** Sees one forest only. */
  scope?: Scope<Row>;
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
  const { scope, ...rest } = options;
  return read(createContext(knex, config, scope), node, rest) as NodeQuery<Row>;
}

/** @internal */
export function scopeOnly(read: (context: TreeContext, node: unknown) => Knex.QueryBuilder): Read {
  return (context, node, options) => {
    checkOptions('this query', options, { scope: anything });
    return read(context, node);
  };
}

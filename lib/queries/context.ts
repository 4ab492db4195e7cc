import type { Knex } from 'knex';
import { dialectOf } from '../dialects';
import type { Dialect } from '../dialects/dialect';
import { defineNestedSet } from '../input/config';
import { cachePerTable } from '../input/configured-table';
import { parseScope, type ScopeValues } from '../input/scope';
import { Space } from '../intervals/space';
import { namesOf, type Names } from '../storage/names';
import type { NestedSetConfig, NestedSetOptions } from '../types';

/** Everything that an operation needs to know about one table, on one pool or transaction. */
export interface TreeContext {
  knex: Knex;
  config: NestedSetConfig;
  dialect: Dialect;
  names: Names;
  space: Space;
  /**
   * The one forest that is visible; undefined for all of them. Always set where there is no scope.
   */
  forest?: ScopeValues;
  /** The transaction's snapshot is out of date, so reads must be locking reads. */
  lockingReads: boolean;
  /** Set in a write if the table has a counter that the options leave out: the message for that. */
  unkeptCounter?: string;
}

/** A context that sees one forest. Rows can be written only through one of these. */
export interface ForestContext extends TreeContext {
  forest: ScopeValues;
}

/**
 * A context inside a transaction that holds the lock of its forest, spelt as the lock row has it.
 */
export interface LockedContext extends ForestContext {
  knex: Knex.Transaction;
  /** Counts the rows that re-spacing has rewritten during this write. */
  respaced: { rows: number };
}

const namesAndSpace = cachePerTable(({ knex, config }) => ({
  names: namesOf(knex, config),
  space: new Space(config, dialectOf(knex).textBounds),
}));

export function createContext<Row>(
  knex: Knex,
  options: NestedSetOptions<Row>,
  scope?: unknown,
): TreeContext {
  const dialect = dialectOf(knex);
  const config = defineNestedSet(options as NestedSetOptions);
  const unscoped = config.scope.length === 0 ? [] : undefined;
  const forest = scope === undefined ? unscoped : parseScope(scope, config.scope);
  return { knex, config, dialect, ...namesAndSpace({ knex, config }), forest, lockingReads: false };
}

/** The same context for the table of this name in another schema. */
export function inSchema(context: TreeContext, schema: string): TreeContext {
  return { ...createContext(context.knex, { ...context.config, schema }), forest: context.forest };
}

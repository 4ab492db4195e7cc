import type { Knex } from 'knex';
import { abortedByValue, NestedSetError } from '../errors';
import type { NodeKey } from '../input/node-key';
import { NOTHING_TO_UNDO, Sql, toRaw } from '../sql';
import {
  builderClauses,
  builderTable,
  needsEnclosing,
  type BuilderState,
  type NodeList,
} from './builder-sql';
import { inSchema, type TreeContext } from './context';
import { exactOptions } from './exact-values';
import { clausesOf, interceptClauses, observe } from './knex-internals';
import { explainReadError, unfitValue } from './read-errors';

/** Describes the list for a context, since `withSchema` may ask for it again in another schema. */
type ListOf = (context: TreeContext) => NodeList;

interface Origin {
  context: TreeContext;
  /** The nodes that the list asks about. */
  keys: readonly NodeKey[];
  listOf: ListOf;
}

/**
 * An ordinary Knex builder over a list of nodes, with two differences. Its defaults give way to
 * what the caller adds. And wherever it is compiled, it reaches no row outside the list.
 */
export function nodeBuilder(
  context: TreeContext,
  keys: readonly (NodeKey | undefined)[],
  listOf: ListOf,
): Knex.QueryBuilder {
  const builder = context.knex.queryBuilder();
  const options = exactOptions(context);
  if (options) void builder.options(options);
  return adapt(
    builder,
    { context, keys: keys.filter((key) => key !== undefined), listOf },
    {
      context,
      list: listOf(context),
      added: clausesOf(builder),
      use: 'subquery',
      writes: false,
      isPaged: false,
      clearedOrder: false,
      unfit: [],
    },
  );
}

function adapt(builder: Knex.QueryBuilder, origin: Origin, state: BuilderState): Knex.QueryBuilder {
  const base = Object.getPrototypeOf(builder) as Knex.QueryBuilder;
  const compile = (use: BuilderState['use'], ...args: []): Knex.Sql => {
    const outerUse = state.use;
    state.use = use;
    try {
      return base.toSQL.apply(builder, args);
    } finally {
      state.use = outerUse;
    }
  };

  // On the builder's own client, which `transacting` may have changed.
  const selectAlone = (statement: Sql): PromiseLike<unknown> =>
    builder.client.raw(statement.text, statement.values as Knex.RawBinding[]) as Knex.Raw;

  const run = (): Promise<unknown> =>
    base.then.call(builder, undefined, async (error: unknown) => {
      const { context } = state;
      const inTransaction = (builder.client as { transacting?: boolean }).transacting;
      const value = unfitValue(error, context, origin.keys);
      if (value !== undefined && inTransaction) {
        throw abortedByValue(context.config.table, String(value), error);
      }
      if (value === undefined || state.unfit.includes(value)) {
        throw await explainReadError(error, context, origin.keys, selectAlone);
      }
      state.unfit = [...state.unfit, value];
      return run();
    });

  const table = lazyTable(state, () => compile('enclosed'));
  const setTable = base.from.bind(builder) as (table: Knex.Raw, options?: unknown) => unknown;
  setTable(table);
  observe(builder, ['from', 'table', 'into'], (callerTable, options) => {
    setTable(table, options);
    if (state.list.computed) {
      refuse('With boundsOnly, a list cannot take another table with from. Use join.');
    }
    state.callerTable = callerTable;
  });
  interceptClauses(builder, state, () => builderClauses(state));
  followCalls(builder, origin, state);
  return Object.assign(builder, {
    insert: (): never => refuse('A list cannot place a new row. Use the insert of the repository.'),
    truncate: (): never => refuse('truncate would empty the whole table, not this list. Use del.'),
    clone: (): Knex.QueryBuilder =>
      adapt(base.clone.call(builder), origin, { ...state, added: [...state.added] }),
    then: (...handlers: Parameters<Promise<unknown>['then']>): Promise<unknown> =>
      run().then(...handlers),
    toSQL(...args: []): Knex.Sql {
      return Object.assign(compile('statement', ...args), { [NOTHING_TO_UNDO]: !state.writes });
    },
  });
}

function refuse(message: string): never {
  throw new NestedSetError('INVALID_INPUT', message);
}

/** The table, worked out when Knex compiles it. */
function lazyTable(state: BuilderState, compileEnclosed: () => Knex.Sql): Knex.Raw {
  const { knex, names } = state.context;
  const toSQL = (): Knex.Sql => {
    if (!needsEnclosing(state)) return toRaw(knex, builderTable(state)).toSQL();
    const enclosed = compileEnclosed();
    return { ...enclosed, sql: `(${enclosed.sql}) as ${names.self.text}` };
  };
  return Object.assign(knex.raw(''), { toSQL });
}

/** Keeps the state up to date with the calls that add no clause. */
function followCalls(builder: Knex.QueryBuilder, origin: Origin, state: BuilderState): void {
  observe(builder, ['update', 'increment', 'decrement'], () => (state.writes = 'update'));
  observe(builder, ['del', 'delete'], () => (state.writes = 'delete'));
  observe(builder, ['limit', 'offset'], () => (state.isPaged = true));
  observe(builder, ['clearOrder'], () => (state.clearedOrder = true));
  observe(builder, ['clear'], (kind) => (state.clearedOrder ||= kind === 'order'));
  observe(builder, ['withSchema'], (name) => {
    state.context = name ? inSchema(origin.context, name as string) : origin.context;
    state.list = origin.listOf(state.context);
  });
}

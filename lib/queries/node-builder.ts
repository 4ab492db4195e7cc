import type { Knex } from 'knex';
import { ALWAYS, join, quotePhysical, sql, Sql, toRaw } from '../sql';
import type { TreeContext } from './context';
import { exactIdColumns, exactOptions } from './exact-values';
import { explainReadError, impossibleId } from './read-errors';
import type { Selection } from './selection';

/** The parts of a Knex builder that have no public accessor. */
interface Clause {
  grouping: string;
  type?: unknown;
  distinct?: boolean;
}
type Builder = Knex.QueryBuilder & {
  _statements: Clause[];
  _method: string;
  _single: { table: unknown };
};

interface Origin {
  context: TreeContext;
  /** The clauses that the library put there, as opposed to the caller. */
  own: Clause[];
  ids: readonly string[];
  /** The table with an index hint, for as long as the caller has only chosen columns or a page. */
  hinted?: Knex.Raw;
}

/**
 * A builder over a selection. It is an ordinary Knex builder, except that its defaults give way to
 * whatever the caller has added by the time it runs. `ids` are the nodes that it asks about.
 */
export function nodeBuilder(
  context: TreeContext,
  { from, where, isRange }: Selection,
  order: Sql[],
  ids: readonly string[],
): Knex.QueryBuilder {
  const { knex, names } = context;
  const builder = knex.queryBuilder().from(toRaw(knex, from ?? names.table.sql)) as Builder;
  if (where !== ALWAYS) void builder.whereRaw(toRaw(knex, sql`(${where})`));
  if (order.length > 0) void builder.orderByRaw(join(order).text);
  const options = exactOptions(context);
  if (options) void builder.options(options);
  const isPreorder =
    isRange && order.at(-1) === names.row.lft && order.length <= context.config.scope.length + 1;
  const hint = isPreorder
    ? context.dialect.orderHint?.(quotePhysical(knex, names.indexes.lft.name))
    : undefined;
  const hinted = hint && toRaw(knex, sql`${names.table.sql} ${hint}`);
  return adapt(builder, { context, own: [...builder._statements], ids, hinted });
}

function adapt(builder: Builder, origin: Origin): Builder {
  const base = Object.getPrototypeOf(builder) as Builder;
  const impossible = new Set<unknown>();
  const without = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(without) : impossible.has(value) ? null : value;

  const run = (): Promise<unknown> =>
    base.then.call(builder, undefined, (error: unknown) => {
      const id = impossibleId(error, builder, origin.context, origin.ids);
      if (id === undefined || impossible.has(id)) throw explainReadError(error, origin.context);
      impossible.add(id);
      return run();
    });

  return Object.assign(builder, {
    clone: (): Builder => adapt(base.clone.call(builder) as Builder, origin),
    then: (...handlers: Parameters<Promise<unknown>['then']>): Promise<unknown> =>
      run().then(...handlers),
    toSQL(...args: []): Knex.Sql {
      const { _statements: given, _single: single } = builder;
      if (origin.hinted && isPlainSelect(builder, origin)) {
        builder._single = { ...single, table: origin.hinted };
      }
      builder._statements = finalClauses(builder, origin);
      try {
        const compiled = base.toSQL.apply(builder, args);
        if (impossible.size === 0) return compiled;
        return Object.assign(compiled, { bindings: without(compiled.bindings) });
      } finally {
        Object.assign(builder, { _statements: given, _single: single });
      }
    },
  });
}

function isPlainSelect(
  { _statements: clauses, _method: method }: Builder,
  { own }: Origin,
): boolean {
  const isColumnList = ({ grouping, type }: Clause): boolean =>
    grouping === 'columns' && type !== 'aggregate';
  return (
    ['select', 'pluck', 'first'].includes(method) &&
    clauses.every((clause) => own.includes(clause) || isColumnList(clause))
  );
}

function finalClauses(
  { _statements: clauses, _method: method }: Builder,
  origin: Origin,
): Clause[] {
  const { context } = origin;
  const own = clauses.filter((clause) => origin.own.includes(clause));
  const added = clauses.filter((clause) => !origin.own.includes(clause));
  const has = (grouping: string): boolean => added.some((clause) => clause.grouping === grouping);
  const final = context.knex.queryBuilder() as Builder;

  // The caller's filters go in brackets, so that an OR cannot reach out of the branch or forest.
  final._statements.push(...own.filter((clause) => clause.grouping === 'where'));
  if (has('where')) {
    void final.where((group) => {
      (group as Builder)._statements.push(...added.filter(({ grouping }) => grouping === 'where'));
    });
  }
  final._statements.push(...added.filter(({ grouping }) => grouping !== 'where'));

  // Tree order comes after the caller's own, and not at all where rows are merged.
  const merges =
    has('group') ||
    has('union') ||
    added.some(
      ({ type, distinct }) => distinct === true || type === 'aggregate' || type === 'aggregateRaw',
    );
  if (!merges) final._statements.push(...own.filter(({ grouping }) => grouping === 'order'));

  // A joined table's `id` or `name` must not replace the node's.
  if (!has('columns') && (method === 'select' || method === 'first')) {
    const { self } = context.names;
    const exact = has('union') ? [] : exactIdColumns(context, sql`${self}.`);
    void final.select(toRaw(context.knex, join([sql`${self}.*`, ...exact])));
  }
  return final._statements;
}

export function listBuilder(
  context: TreeContext,
  selection: Selection,
  order: Sql[],
  id?: string,
): Knex.QueryBuilder {
  return nodeBuilder(context, selection, order, id === undefined ? [] : [id]);
}

import type { Knex } from 'knex';
import { NestedSetError } from '../errors';

// All that the library knows of a Knex builder's insides: the private list `_statements`, and what
// kind of clause each of its entries is. Knex compiles a builder inside another query straight from
// that list, without calling any method that could be overridden.

export interface Clause {
  grouping: string;
  type?: unknown;
  value?: unknown;
  distinct?: boolean;
  distinctOn?: boolean;
}

/** Throws if Knex no longer has the list, so that no builder is handed out without its fence. */
export function clausesOf(builder: Knex.QueryBuilder): Clause[] {
  const clauses = (builder as { _statements?: Clause[] })._statements;
  if (Array.isArray(clauses)) return clauses;
  throw new NestedSetError('INVALID_OPTIONS', 'This version of Knex is not supported. Use Knex 3.');
}

/** Runs `after` once each of these methods has run. */
export function observe(
  builder: Knex.QueryBuilder,
  methods: string[],
  after: (...args: unknown[]) => void,
): void {
  wrap(builder, methods, (call, args) => {
    call();
    after(...args);
  });
}

/** Each method must be one that returns the builder. */
function wrap(
  builder: Knex.QueryBuilder,
  methods: string[],
  around: (call: () => void, args: unknown[]) => void,
): void {
  const target = builder as unknown as Record<string, (...args: unknown[]) => unknown>;
  for (const name of methods) {
    const method = target[name];
    target[name] = (...args): unknown => {
      around(() => method.apply(builder, args), args);
      return builder;
    };
  }
}

/** The methods that do more to the list than append to it. */
const EDITING_METHODS = [
  'clear',
  'clearSelect',
  'clearWhere',
  'clearGroup',
  'clearOrder',
  'clearHaving',
  'withRecursive',
];

/**
 * Keeps the clauses that a caller adds apart from those that Knex compiles, which are
 * `complete(added)`. Nothing that is done to the builder can remove what `complete` puts there.
 */
export function interceptClauses(
  builder: Knex.QueryBuilder,
  holder: { added: Clause[] },
  complete: () => Clause[],
): void {
  let isEditing = false;
  const push = (...clauses: Clause[]): number => holder.added.push(...clauses);
  Object.defineProperty(builder, '_statements', {
    get: () => (isEditing ? holder.added : Object.assign(complete(), { push })),
    set: (clauses: Clause[]) => (holder.added = clauses),
  });
  wrap(builder, EDITING_METHODS, (call) => {
    isEditing = true;
    try {
      call();
    } finally {
      isEditing = false;
    }
  });
}

/** What a caller's clauses amount to. */
export interface ClauseSummary {
  filters: Clause[];
  /** All but the filters. */
  others: Clause[];
  /** `first()` and `distinct()` add a column clause even when they name no column. */
  choosesColumns: boolean;
  hasUnion: boolean;
  /** A result row may stand for several nodes, so it has no place in tree order. */
  mergesRows: boolean;
  /** They do no more than choose columns. */
  onlyColumns: boolean;
}

export function summarize(clauses: Clause[]): ClauseSummary {
  const has = (wanted: string): boolean => clauses.some(({ grouping }) => grouping === wanted);
  const columns = clauses.filter(({ grouping }) => grouping === 'columns');
  const aggregates = columns.some(({ type }) => type === 'aggregate' || type === 'aggregateRaw');
  const choosesColumns = columns.some(
    ({ value, distinctOn }) => !distinctOn && !(Array.isArray(value) && value.length === 0),
  );
  const isDistinct = columns.some(({ distinct, distinctOn }) =>
    distinctOn ? !has('order') : distinct && choosesColumns,
  );
  return {
    filters: clauses.filter(({ grouping }) => grouping === 'where'),
    others: clauses.filter(({ grouping }) => grouping !== 'where'),
    choosesColumns,
    hasUnion: has('union'),
    mergesRows: aggregates || isDistinct || has('group') || has('union'),
    onlyColumns: !aggregates && columns.length === clauses.length,
  };
}

import { NestedSetError } from '../core/errors';
import { identifierProblem, isRecord, rule, type Rule } from '../core/options';
import { keyOf } from '../core/rows';
import { show } from '../core/show';
import type { NestedSetConfig, TotalsOptions } from '../core/types';
import { clausesOf, isBuilder, selectedColumns } from '../db/internals/builder';
import { all, join, quote, sql, Sql, toRaw } from '../db/sql';
import { assertNoOtherTransaction, compileSelect } from '../queries/caller-sql';
import { hasRow, rowsOf } from '../queries/forest';
import { isGivenId } from '../queries/given-ids';
import type { TreeContext } from '../table/context';

export const sourceColumn: Rule = rule(
  "a column name, such as 'category_id' or 'products.category_id'",
  (value) => typeof value === 'string' && !value.split('.').some(identifierProblem),
);

export const sourceColumns: Rule = (value) =>
  (isRecord(value) ? Object.values(value) : [value]).map(sourceColumn).find(Boolean);

/** The source's columns by which a row names its node. `scope` is empty if the id alone does. */
export interface SourceKey {
  id: string;
  scope: string[];
}

export function parseSourceKey({ config }: TreeContext, by: TotalsOptions['by']): SourceKey {
  if (typeof by === 'string') return { id: by, scope: [] };
  const keys = [config.idColumn, ...config.scope].map((column) => keyOf(by, column));
  if (keys.length !== Object.keys(by).length || !keys.every((key) => key in by)) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `Option "by" for totals needs exactly the tree's id and scope columns as its keys: ${keyExample(config)}.`,
    );
  }
  const [id, ...scope] = keys.map((key) => by[key]);
  return { id, scope };
}

/** For messages. */
export function keyExample({ idColumn, scope }: NestedSetConfig): string {
  const pairs = [idColumn, ...scope].map((column) => `${column}: '…'`);
  return `by: { ${pairs.join(', ')} }, with the source's column for each`;
}

const scopeAlias = (at: number): Sql => new Sql(`ns_by_scope${at}`);

/** Leaves out those of `sourceRows` that name a node of another forest. */
export function inVisibleForest(context: TreeContext, rows: Sql, { scope }: SourceKey): Sql {
  if (scope.length === 0) return rows;
  const { dialect, forest, names } = context;
  const { other } = names;
  const given = scope.map((_, at) => scopeAlias(at));
  // The forest's own value is of a column's type, which a bound one would not be.
  const isOfForest = (column: Sql, at: number): Sql =>
    forest?.[at] === null
      ? sql`${column} is null`
      : sql`${column} = (select ${other.scope[at]} from ${rowsOf(context, other, undefined)} limit 1)`;
  const where = forest
    ? all(...given.map(isOfForest))
    : hasRow(context, other, { scope: given }, isGivenId(dialect, other.id, sql`ns_by`));
  return sql`select ns_by, ns_amount from (${rows}) as ns_every_scope where ${where}`;
}

/** A query for `ns_by`, `ns_amount` and the scope, with a row for each of the source's. */
export function sourceRows(
  context: TreeContext,
  source: unknown,
  by: SourceKey,
  sum?: string,
): Sql {
  const { knex } = context;
  if (!isBuilder(source)) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `totals needs a Knex builder that has not been awaited, not ${show(source)}.`,
    );
  }
  assertNoOtherTransaction(context, source, 'The source of totals');
  const query = compileSelect(source, 'The source of totals');
  const columns = (nameOf: (column: string) => string): Sql => {
    const quoted = (column: string): Sql =>
      join(
        nameOf(column)
          .split('.')
          .map((part) => quote(knex, part)),
        '.',
      );
    return join([
      sql`${quoted(by.id)} as ns_by`,
      sql`${sum === undefined ? sql`1` : quoted(sum)} as ns_amount`,
      ...by.scope.map((column, at) => sql`${quoted(column)} as ${scopeAlias(at)}`),
    ]);
  };
  // A source that says what its rows are is taken as it is. Any other may join tables whose `*`
  // repeats names.
  const selected = selectedColumns(source);
  const has = (...groupings: string[]): boolean =>
    clausesOf(source).some(({ grouping }) => groupings.includes(grouping));
  const isJoinedStar = has('join') && selected?.length === 1 && selected[0] === '*';
  if (has('union', 'group') || (has('columns') && !isJoinedStar)) {
    if (has('join') && selected) {
      for (const name of [by.id, ...by.scope, sum ?? by.id]) assertSelected(selected, name);
    }
    return sql`select ${columns((column) => column.slice(column.lastIndexOf('.') + 1))} from (${query}) as ns_given`;
  }
  return compileSelect(
    source
      .clone()
      .clearSelect()
      .select(
        toRaw(
          knex,
          columns((column) => column),
        ),
      ),
    'The source of totals',
  );
}

/** Outside the source only the column's own name is left, which another table's column may have. */
function assertSelected(selected: string[], name: string): void {
  const [column, table] = name.toLowerCase().split('.').reverse();
  const mayBeIt = (each: string): boolean => {
    const [eachColumn, eachTable = table] = each.toLowerCase().split('.').reverse();
    return (
      eachColumn.endsWith(` as ${column}`) ||
      (eachTable === table && [column, '*'].includes(eachColumn))
    );
  };
  if (!name.includes('.') || selected.length === 0 || selected.some(mayBeIt)) return;
  throw new NestedSetError(
    'INVALID_INPUT',
    `The source of totals does not select "${name}". Add it to its columns.`,
  );
}

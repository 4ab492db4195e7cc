import type { Knex } from 'knex';
import { execute, selectRow, selectRows } from '../../run';
import { all, equalsOrIsNull, integer, join, NOTHING, sql, type Sql } from '../../sql';
import type { BranchDelete, Dialect, Failure } from '../dialect';
import { driverMessage, errorField } from '../errors';
import { batchColumn, standard, standardPlanner } from '../standard';
import { transformBound } from './arithmetic';
import { sqliteCatalog } from './catalog';

const { asText } = standard;

// Without statistics SQLite expects ten rows for any `=` on an index, and so would read a whole
// forest rather than look up a list of ids. These tell it which condition finds few rows.
const findsHalf = (condition: Sql): Sql => sql`likelihood(${condition}, 0.5)`;
const findsMany = (condition: Sql): Sql => sql`likelihood(${condition}, 0.01)`;
const findsFew = (condition: Sql): Sql => sql`likelihood(${condition}, 0.000001)`;

const inFewRows = (column: Sql, subquery: Sql): Sql => findsFew(sql`${column} in (${subquery})`);

/** The text of the error that a statement raises where SQLite would take the first of several rows. */
export const MANY_ROWS = 'more than one row for a node';

const CONSTRAINTS: Partial<Record<string, Failure>> = {
  CHECK: 'check',
  UNIQUE: 'duplicate',
  'FOREIGN KEY': 'foreign-key',
};

/** A missing table or column has no code of its own, so only there the message must tell. */
function classify(error: unknown): Failure | undefined {
  const code = errorField(error, 'code');
  const message = errorField(error, 'message');
  if (/^SQLITE_(BUSY|LOCKED)/.test(code)) return 'conflict';
  if (code.startsWith('SQLITE_CONSTRAINT')) {
    return CONSTRAINTS[/(CHECK|UNIQUE|FOREIGN KEY) constraint/.exec(message)?.[1] ?? ''];
  }
  if (code === 'SQLITE_ERROR' && new RegExp(`path[^']*'${MANY_ROWS}'$`).test(message)) {
    return 'many-rows';
  }
  const missing = /no such (table|column)|has no column named|ON CONFLICT clause does not match/;
  return code === 'SQLITE_ERROR' && missing.test(message) ? 'missing' : undefined;
}

/** Foreign keys act row by row and DELETE has no ORDER BY, so under one the order is made here. */
async function deleteBranch(
  knex: Knex,
  { name, table, where, id, lft }: BranchDelete,
): Promise<number> {
  const selfReference = await selectRow(
    knex,
    sql`select 1 from pragma_foreign_key_list(${name.name}, ${name.schema ?? null})
      where "table" = ${name.name} collate nocase`,
  );
  if (!selfReference) return execute(knex, sql`delete from ${table} where ${where}`);
  const nodes = await selectRows<{ id: string }>(
    knex,
    sql`select ${asText(id)} as id from ${table} where ${where} order by ${lft} desc`,
  );
  let deleted = 0;
  for (const node of nodes) {
    const count = await execute(
      knex,
      sql`delete from ${table} where ${id} = ${node.id} and ${where}`,
    );
    deleted += count;
  }
  return deleted;
}

export const sqlite: Dialect = {
  ...standard,
  name: 'sqlite',
  catalog: sqliteCatalog,
  textBounds: true,
  singleWriter: true,

  bound: (text) => sql`${text}`,
  transformBound,
  numberAsText: (value) =>
    sql`case typeof(${value}) when 'real' then printf('%!.17g', ${value}) else ${asText(value)} end`,
  // Both drivers round integers above 2⁵³.
  exactId: (column) =>
    sql`case when ${column} not between -9007199254740991 and 9007199254740991
        and typeof(${column}) = 'integer' then ${asText(column)} else ${column} end`,

  inIds: (column, ids) =>
    inFewRows(column, sql`select value from json_each(${JSON.stringify(ids)})`),
  inQuery: (column, subquery) => inFewRows(column, subquery(NOTHING)),
  inSet: (value, subquery) => sql`${value} in (${subquery})`,
  // With statistics, a hundredth of a small table would seem cheaper to read than a list of ids.
  isScopeValue: (column, value, isLookup) =>
    (isLookup ? findsHalf : findsMany)(equalsOrIsNull(column, value)),
  sameScope: (pairs) => [all(...pairs.map(([a, b]) => findsMany(sql`${a} is ${b}`)))],

  planner: { ...standardPlanner, orderedJoin: sql`cross join` },

  batchTable(columns, rows) {
    const fields = columns.map((_, at) => sql`value ->> ${integer(at)} as ${batchColumn(at)}`);
    return sql`(select ${join(fields)} from json_each(${JSON.stringify(rows)})) as v`;
  },
  isInBatch: (id) => findsFew(standard.isInBatch(id)),
  deleteBranch,

  classify,
  refusalIn: (error) =>
    /^SQLITE_(CONSTRAINT|ERROR|MISMATCH)/.test(errorField(error, 'code'))
      ? driverMessage(error)
      : undefined,
};

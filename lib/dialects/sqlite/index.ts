import type { Knex } from 'knex';
import { all, execute, integer, join, selectRow, selectRows, sql, type Sql } from '../../sql';
import { assign, batchColumn, errorField, onConflictDoUpdate } from '../common';
import type { BranchDelete, Dialect, Failure } from '../dialect';
import { transformBound } from './arithmetic';
import { catalog } from './catalog';

const asText = (value: Sql): Sql => sql`cast(${value} as text)`;

const inIds = (column: Sql, ids: readonly string[]): Sql =>
  sql`${column} in (select value from json_each(${JSON.stringify(ids)}))`;

/** A missing table or column has no code of its own, so only there the message must tell. */
function classify(error: unknown): Failure | undefined {
  const code = errorField(error, 'code');
  const message = errorField(error, 'message');
  if (/^SQLITE_(BUSY|LOCKED)/.test(code)) return 'conflict';
  if (code.startsWith('SQLITE_CONSTRAINT') && message.includes('CHECK constraint')) return 'check';
  const missing = /no such (table|column)|has no column named|ON CONFLICT clause does not match/;
  return code === 'SQLITE_ERROR' && missing.test(message) ? 'missing' : undefined;
}

/** Foreign keys act row by row and DELETE has no ORDER BY, so under one the order is made here. */
async function deleteBranch(knex: Knex, { table, where, id, lft }: BranchDelete): Promise<void> {
  const selfReference = await selectRow(
    knex,
    sql`select 1 from pragma_foreign_key_list(${table.name}, ${table.schema ?? null})
      where "table" = ${table.name} collate nocase`,
  );
  if (!selfReference) return execute(knex, sql`delete from ${table.sql} where ${where}`);
  const nodes = await selectRows<{ id: string }>(
    knex,
    sql`select ${asText(id)} as id from ${table.sql} where ${where} order by ${lft} desc`,
  );
  for (const node of nodes) {
    await execute(knex, sql`delete from ${table.sql} where ${id} = ${node.id}`);
  }
}

export const sqlite: Dialect = {
  catalog,
  textBounds: true,
  singleWriter: true,
  writesPastSnapshot: false,
  locksGaps: false,
  seeksByOuterRow: true,
  returning: true,
  snapshot: {},
  maxBindings: 32_766,
  now: sql`current_timestamp`,

  boundType: () => 'text',
  bound: (text) => sql`${text}`,
  transformBound,
  asText,
  numberAsText: (value) =>
    sql`case typeof(${value}) when 'real' then printf('%!.17g', ${value}) else ${asText(value)} end`,
  asInteger: (value) => value,
  exactOptions: () => undefined,
  // Both drivers round integers above 2⁵³.
  exactId: (column) =>
    sql`case when ${column} not between -9007199254740991 and 9007199254740991
      and typeof(${column}) = 'integer' then ${asText(column)} else ${column} end`,

  isId: (column, id) => sql`${column} = ${id}`,
  inIds,
  inQuery: (column, subquery) => sql`${column} in (${subquery})`,
  sameValues: (pairs) => all(...pairs.map(([a, b]) => sql`${a} is ${b}`)),
  orderedJoin: sql`cross join`,
  onConflict: onConflictDoUpdate,

  updateRows({ table, id, columns, rows, assignments }) {
    const fields = columns.map((_, at) => sql`value ->> ${integer(at)} as ${batchColumn(at)}`);
    return sql`update ${table} as n set ${assign(assignments)}
      from (select ${join(fields)} from json_each(${JSON.stringify(rows)})) as v
      where n.${id} = v.c0`;
  },
  deleteBranch,
  classify,
  missingName: /no such (?:table|column): (?:.*\.)?(.+)$/,
};

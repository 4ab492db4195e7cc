import type { Knex } from 'knex';
import { rowsWithLineage } from '../data';
import { fill, rawRows, settle, type Database } from '../database';
import { baseColumns, COLUMNS, PAGE, topTwoLevels, total, type Contender } from './contender';

export const LTREE = 'ltree';

/** PostgreSQL's paths of ids under a GiST index. Each write is one statement, without a lock. */
export async function ltree(database: Database, table: string): Promise<Contender> {
  const { knex } = database;
  await knex.raw('create extension if not exists ltree');
  await knex.schema.createTable(table, (builder) => {
    baseColumns(builder);
    builder.specificType('path', 'ltree');
    builder.index('parent_id');
  });
  await knex.raw('create index on ?? using gist (path)', [table]);

  const pathOf = `(select path from ${table} where id = ?)`;
  const related = (operator: string, id: number): Knex.QueryBuilder =>
    knex(table).whereRaw(`path ${operator} ${pathOf}`, [id]);
  const branch = (id: number): Knex.QueryBuilder => related('<@', id);
  const below = (id: number): Knex.QueryBuilder => branch(id).whereNot({ id });
  const listBelow = (id: number): Knex.QueryBuilder => below(id).select(COLUMNS).orderBy('path');

  return {
    name: LTREE,
    async load(data): Promise<number> {
      const rows = Array.from(rowsWithLineage(data), ([row, ids]) => ({
        ...row,
        path: ids.join('.'),
      }));
      await fill(database, table, rows);
      return settle(database, table);
    },
    async insert(parent): Promise<number> {
      const statement = `insert into ${table} (id, name, parent_id, path)
        select next, ?, ?, coalesce(${pathOf}, '') || next::text from nextval('${table}_id_seq') as next
        returning id`;
      return (await rawRows<{ id: number }>(database, statement, ['new', parent, parent]))[0].id;
    },
    parent: (id) => knex(table).where('id', knex(table).select('parent_id').where({ id })),
    children: (id) => knex(table).select(COLUMNS).where({ parent_id: id }).orderBy('path'),
    ancestors: (id) => related('@>', id).select(COLUMNS).whereNot({ id }).orderBy('path'),
    descendants: listBelow,
    page: (id) => listBelow(id).limit(PAGE),
    menu: () => topTwoLevels(knex, table),
    count: (id) => total(below(id)),
    leaves: (id) =>
      listBelow(id).whereRaw(
        `not exists (select 1 from ${table} c where c.parent_id = ${table}.id)`,
      ),
    move: (id, parent) =>
      branch(id).update({
        path: knex.raw(`${pathOf} || subpath(path, nlevel(${pathOf}) - 1)`, [parent, id]),
        parent_id: knex.raw('case when id = ? then ? else parent_id end', [id, parent]),
      }),
    remove: (id) => branch(id).delete(),
  };
}

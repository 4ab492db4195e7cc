import type { Knex } from 'knex';
import { parentIdAt } from '../data';
import { fill, insertId, settle, type Database } from '../database';
import { baseColumns, COLUMNS, topTwoLevels, total, type Contender } from './contender';

export const FLOOR = 'Adjacency list';

/** The floor: no lock, no transaction, no check, and reads in no order. */
export async function adjacency(database: Database, table: string): Promise<Contender> {
  const { knex } = database;
  await knex.schema.createTable(table, (builder) => {
    baseColumns(builder);
    builder.index('parent_id');
  });

  const walk = (start: string, step: string, id: number, columns: string[]): Knex.QueryBuilder => {
    const list = columns.map((column) => `t.${column}`).join(', ');
    const recursion = `select ${list} from ${table} t where ${start} union all select ${list} from walk w join ${table} t on ${step}`;
    return knex.withRecursive('walk', knex.raw(recursion, [id])).from('walk');
  };
  const down = (id: number, columns: string[] = COLUMNS): Knex.QueryBuilder =>
    walk('t.parent_id = ?', 't.parent_id = w.id', id, columns);

  return {
    name: FLOOR,
    async load(data): Promise<number> {
      await fill(
        database,
        table,
        Array.from(data.parents, (_, at) => ({
          id: at + 1,
          name: `node ${at + 1}`,
          parent_id: parentIdAt(data, at),
        })),
      );
      return settle(database, table);
    },
    insert: (parent) => insertId(database, knex(table).insert({ name: 'new', parent_id: parent })),
    parent: (id) => knex(table).where('id', knex(table).select('parent_id').where({ id })),
    children: (id) => knex(table).where({ parent_id: id }),
    ancestors: (id) =>
      walk(
        `t.id = (select parent_id from ${table} where id = ?)`,
        't.id = w.parent_id',
        id,
        COLUMNS,
      ),
    descendants: (id) => down(id),
    menu: () => topTwoLevels(knex, table),
    count: (id) => total(down(id, ['id'])),
    leaves: (id) =>
      down(id).whereRaw(`not exists (select 1 from ${table} c where c.parent_id = walk.id)`),
    move: (id, parent) => knex(table).where({ id }).update({ parent_id: parent }),
    remove: async (id) =>
      knex(table)
        .whereIn('id', [id, ...((await down(id, ['id']).pluck('id')) as number[])])
        .delete(),
  };
}

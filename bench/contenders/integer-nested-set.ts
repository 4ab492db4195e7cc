import type { Knex } from 'knex';
import { parentIdAt } from '../data';
import { fill, insertId, settle, type Database } from '../database';
import { baseColumns, COLUMNS, PAGE, type Contender } from './contender';

export const INTEGERS = 'Integer nested set';

interface Bounds {
  lft: number;
  rgt: number;
}

/** The textbook method, with indexes on both bounds and the parent, and without a lock. */
export async function integerNestedSet(database: Database, table: string): Promise<Contender> {
  const { knex } = database;
  await knex.schema.createTable(table, (builder) => {
    baseColumns(builder);
    builder.integer('lft').index();
    builder.integer('rgt').index();
    builder.index('parent_id');
  });

  const boundOf = (id: number, column: string): Knex.QueryBuilder =>
    knex(table).select(column).where({ id });
  const below = (id: number): Knex.QueryBuilder =>
    knex(table).where('lft', '>', boundOf(id, 'lft')).where('lft', '<', boundOf(id, 'rgt'));
  const boundsOf = async (trx: Knex, id: number): Promise<Bounds> =>
    (await trx(table).where({ id }).select<Bounds[]>('lft', 'rgt'))[0];
  /** One UPDATE that adds to every bound from `from` on. */
  const shift = (trx: Knex, from: number, by: number): Knex.QueryBuilder =>
    trx(table)
      .where('rgt', '>=', from)
      .update({
        lft: trx.raw(`case when lft >= ${from} then lft + ${by} else lft end`),
        rgt: trx.raw(`rgt + ${by}`),
      });

  return {
    name: INTEGERS,
    async load(data): Promise<number> {
      const rows = Array.from(data.preorder, (at) => ({
        id: at + 1,
        name: `node ${at + 1}`,
        parent_id: parentIdAt(data, at),
        lft: data.opens[at] + 1,
        rgt: data.closes[at] + 1,
      }));
      await fill(database, table, rows);
      return settle(database, table);
    },
    insert: (parent) =>
      knex.transaction(async (trx) => {
        const lft = parent === null ? 1 : (await boundsOf(trx, parent)).rgt;
        await shift(trx, lft, 2);
        return insertId(
          database,
          trx(table).insert({ name: 'new', parent_id: parent, lft, rgt: lft + 1 }),
        );
      }),
    parent: (id) => knex(table).where('id', boundOf(id, 'parent_id')),
    children: (id) => knex(table).select(COLUMNS).where({ parent_id: id }).orderBy('lft'),
    ancestors: (id) =>
      knex(table)
        .select(COLUMNS)
        .where('lft', '<', boundOf(id, 'lft'))
        .where('rgt', '>', boundOf(id, 'rgt'))
        .orderBy('lft'),
    descendants: (id) => below(id).select(COLUMNS).orderBy('lft'),
    page: (id) => below(id).select(COLUMNS).orderBy('lft').limit(PAGE),
    async count(id): Promise<number> {
      const { lft, rgt } = await boundsOf(knex, id);
      return (rgt - lft - 1) / 2;
    },
    leaves: (id) => below(id).select(COLUMNS).whereRaw('rgt = lft + 1').orderBy('lft'),
    // Swaps the branch with the stretch between it and its destination.
    move: (id, parent) =>
      knex.transaction(async (trx) => {
        const { lft, rgt } = await boundsOf(trx, id);
        const target = (await boundsOf(trx, parent)).rgt;
        const [a, b, c] = target > rgt ? [lft, rgt + 1, target] : [target, lft, rgt + 1];
        const swapped = (x: string): Knex.Raw =>
          trx.raw(
            `case when ${x} < ${a} or ${x} >= ${c} then ${x} when ${x} < ${b} then ${x} + ${c - b} else ${x} - ${b - a} end`,
          );
        await trx(table)
          .whereBetween('lft', [a, c - 1])
          .orWhereBetween('rgt', [a, c - 1])
          .update({ lft: swapped('lft'), rgt: swapped('rgt') });
        await trx(table).where({ id }).update({ parent_id: parent });
      }),
    remove: (id) =>
      knex.transaction(async (trx) => {
        const { lft, rgt } = await boundsOf(trx, id);
        await trx(table).whereBetween('lft', [lft, rgt]).delete();
        await shift(trx, rgt, lft - rgt - 1);
      }),
  };
}

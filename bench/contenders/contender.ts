import type { Knex } from 'knex';
import type { Data } from '../data';

export type Rows = PromiseLike<unknown[]>;

/** One way of keeping a tree, on a table of its own. List reads give id, name and parent id. */
export interface Contender {
  name: string;
  /** Stores the data by the quickest means, and gives the bytes that it takes. */
  load(data: Data): Promise<number>;
  insert(parent: number | null): Promise<number>;
  parent(id: number): PromiseLike<unknown>;
  children(id: number): Rows;
  ancestors(id: number): Rows;
  descendants(id: number): Rows;
  /** The same with every column, where that is more. */
  wholeDescendants?(id: number): Rows;
  /** The first `PAGE` descendants, in the contender's own tree order. */
  page?(id: number): Rows;
  /** The roots and their children. */
  menu?(): Rows;
  count(id: number): Promise<number>;
  leaves?(id: number): Rows;
  move(id: number, parent: number): PromiseLike<unknown>;
  remove(id: number): PromiseLike<unknown>;
  close?(): Promise<void>;
}

export const COLUMNS: string[] = ['id', 'name', 'parent_id'];

export const PAGE = 50;

export function baseColumns(table: Knex.CreateTableBuilder): void {
  table.increments('id');
  table.string('name');
  table.integer('parent_id').unsigned();
}

export async function total(query: Knex.QueryBuilder): Promise<number> {
  return Number(((await query.count({ total: '*' })) as { total: unknown }[])[0].total);
}

/** By parent ids, in no order. */
export function topTwoLevels(knex: Knex, table: string): Knex.QueryBuilder {
  const roots = (): Knex.QueryBuilder => knex(table).whereNull('parent_id');
  return roots()
    .select(COLUMNS)
    .unionAll(knex(table).select(COLUMNS).whereIn('parent_id', roots().select('id')));
}

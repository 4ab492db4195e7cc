import { deepStrictEqual } from 'node:assert';
import type { Knex } from 'knex';
import { createTree, OURS } from '../contenders/ours';
import { layered, toNestedValues } from '../data';
import { settle, type Database } from '../database';
import type { Figure } from '../results';
import { interleave } from '../timing';
import { inputsFor } from './layered';

export const LOOKUPS = 'Small reads';
export const PLAIN_KNEX = 'Plain Knex';

type Read = (id: number) => PromiseLike<unknown>;

/** What the library adds to a small read: each beside the Knex query for the same rows of the same table. */
export async function lookupsWorkload(database: Database): Promise<Figure[]> {
  const { knex } = database;
  const table = 'lookups';
  const data = layered(100_000);
  const tree = await createTree(database, { table });
  await tree.insertTree(toNestedValues(data, true));
  await settle(database, table);

  const { any, inner, deepest } = inputsFor(data);
  const plainAncestors: Read = (id) =>
    knex
      .withRecursive('up', ['above'], (query: Knex.QueryBuilder) =>
        query
          .select('parent_id')
          .from(table)
          .where({ id })
          .unionAll((step) => step.select('parent_id').from('up').join(table, 'id', 'above')),
      )
      .select(`${table}.*`)
      // With a plain JOIN, SQLite would read the whole table in order.
      .from(knex.raw('up cross join ??', [table]))
      .whereRaw('id = above')
      .orderBy('lft');
  const reads: [string, number[], Read, Read][] = [
    [
      'find',
      any,
      (id): PromiseLike<unknown> => tree.find(id),
      (id): PromiseLike<unknown> => knex(table).where({ id }).first(),
    ],
    [
      'children',
      inner,
      (id): PromiseLike<unknown> => tree.children(id),
      (id): PromiseLike<unknown> => knex(table).where({ parent_id: id }).orderBy('lft'),
    ],
    ['ancestors', deepest, (id): PromiseLike<unknown> => tree.ancestors(id), plainAncestors],
  ];

  const figures: Figure[] = [];
  for (const [measure, ids, ...runners] of reads) {
    deepStrictEqual(await runners[0](ids[0]), await runners[1](ids[0]));
    const timings = await interleave(
      runners.map(
        (read) =>
          (call: number): PromiseLike<unknown> =>
            read(ids[call % ids.length]),
      ),
      { rounds: 100, calls: 50, budgetMs: Infinity },
    );
    [OURS, PLAIN_KNEX].forEach((contender, at) =>
      figures.push({ workload: LOOKUPS, measure, contender, value: timings[at].median }),
    );
  }
  return figures;
}

import type { AnyRow, Position } from 'knex-nested-set';
import type { Database, Options } from './database';

export type Place = (rows: AnyRow[]) => Position;

/** Inserts under one root, and counts the other rows that this rewrote. */
export async function grow(db: Database, count: number, place: Place, options: Options = {}) {
  let rewritten = 0;
  const tree = await db.createTree({
    ...options,
    hooks: { onRespace: ({ rows }) => (rewritten += rows) },
  });
  const rows = [await tree.insert({ name: 'root' })];
  while (rows.length <= count) {
    rows.push(await tree.insert({ name: `n${rows.length}` }, place(rows)));
  }
  expect(await tree.validate()).toEqual({ valid: true, problems: [] });
  return { tree, rows, rewritten };
}

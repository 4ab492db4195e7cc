import type { Knex } from 'knex';
import { dialectOf } from '../dialects';
import { besideTable } from '../dialects/common';
import { NOTES } from '../locking/lock-table';
import { selectRows, sql } from '../sql';
import type { NestedSetOptions } from '../types';
import type { MigrationNotes } from './conversion/lock-table-setup';

/** The options that each tree in a schema was migrated with, as its lock table remembers them. */
export async function findTrees(knex: Knex, schema?: string): Promise<NestedSetOptions[]> {
  const dialect = dialectOf(knex);
  const { catalog } = dialect;
  const tables = await catalog.tables(knex, schema);
  const trees: NestedSetOptions[] = [];
  for (const name of tables.filter((table) => table.endsWith('_lock'))) {
    const lock = { schema, name, sql: besideTable(knex, { schema }, name) };
    if (!(await catalog.columns(knex, lock)).some((column) => column.name === NOTES.text)) continue;
    const rows = await selectRows<{ notes: string }>(
      knex,
      sql`select ${NOTES} as notes from ${lock.sql} where ${NOTES} is not null`,
    ).catch((error: unknown) => {
      // Another tree may be in the middle of a migration.
      if (dialect.classify(error) === 'missing') return [];
      throw error;
    });
    for (const { options } of rows.map(({ notes }) => JSON.parse(notes) as MigrationNotes)) {
      if (options && tables.includes(options.table)) trees.push({ ...options, schema });
    }
  }
  return trees;
}

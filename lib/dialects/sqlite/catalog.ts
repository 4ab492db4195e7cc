import type { Knex } from 'knex';
import { execute, integer, quotePhysical, selectRow, selectRows, sql, type Sql } from '../../sql';
import {
  alterTable,
  assign,
  besideTable,
  createIndexSql,
  groupIndexes,
  namedInSchema,
  selectNames,
} from '../common';
import type { Catalog, ColumnChange, TableName } from '../dialect';
import { changeColumn, collationOf } from './table-definition';

const isTable = (table: TableName): Sql =>
  sql`type = 'table' and name = ${table.name} collate nocase`;

async function createTableOf(knex: Knex, table: TableName): Promise<string> {
  const row = await selectRow<{ sql: string }>(
    knex,
    sql`select sql from ${besideTable(knex, table, 'sqlite_master')} where ${isTable(table)}`,
  );
  return row?.sql ?? '';
}

/**
 * Edits the stored CREATE TABLE, as SQLite's manual describes for changes that leave the rows'
 * format alone. Knex would copy and drop the table instead: inside a migration's transaction that
 * fires ON DELETE CASCADE on other tables, and it loses triggers. Requires a transaction.
 */
async function changeColumns(knex: Knex, table: TableName, changes: ColumnChange[]): Promise<void> {
  if (changes.length === 0) return;
  const definition = changes.reduce(changeColumn, await createTableOf(knex, table));
  const versionPragma = sql`pragma ${besideTable(knex, table, 'schema_version')}`;
  const [{ schema_version }] = await selectRows<{ schema_version: unknown }>(knex, versionPragma);

  // better-sqlite3 keeps the schema read-only outside this mode.
  const connection = (await (knex.client as Knex.Client).acquireConnection()) as {
    unsafeMode?(on: boolean): void;
  };
  connection.unsafeMode?.(true);
  try {
    await execute(knex, sql`pragma writable_schema = on`);
    await execute(
      knex,
      sql`update ${besideTable(knex, table, 'sqlite_master')} set sql = ${definition} where ${isTable(table)}`,
    );
    await execute(knex, sql`${versionPragma} = ${integer(Number(schema_version) + 1)}`);
  } finally {
    await execute(knex, sql`pragma writable_schema = reset`);
    connection.unsafeMode?.(false);
  }

  // Writing a value back stores it in the form of the column's new type.
  const retyped = changes.flatMap(({ name, type }) => (type ? [quotePhysical(knex, name)] : []));
  if (retyped.length > 0) {
    await execute(
      knex,
      sql`update ${table.sql} set ${assign(retyped.map((name) => [name, name]))}`,
    );
  }
}

export const catalog: Catalog = {
  ...namedInSchema,
  transactional: true,
  floatType: 'float',
  timestampType: 'datetime',
  keyTextType: 'text',
  longTextType: 'text',
  // Only a primary key can count up. Any other column gets a random id that a number holds exactly.
  generatedId: (_, isPrimary) =>
    `integer not null ${isPrimary ? 'primary key autoincrement' : 'default (abs(random() >> 12))'}`,

  tables: (knex, schema) =>
    selectNames(
      knex,
      sql`select name from ${besideTable(knex, { schema }, 'sqlite_master')} where type = 'table' order by 1`,
    ),

  async columns(knex, table) {
    const rows = await selectRows<{ name: string; type: string; required: unknown }>(
      knex,
      sql`select name, lower(type) as type, "notnull" as required
        from pragma_table_xinfo(${table.name}, ${table.schema ?? null})`,
    );
    const definition = await createTableOf(knex, table);
    return rows.map(({ name, type, required }) => ({
      name,
      type,
      collation: collationOf(definition, name),
      nullable: !Number(required),
    }));
  },

  indexes: async (knex, { name, schema = null }) =>
    groupIndexes(
      await selectRows(
        knex,
        sql`select l.name, i.name as col, l."unique" as uniq
          from pragma_index_list(${name}, ${schema}) l, pragma_index_info(l.name, ${schema}) i
          where i.name is not null order by l.name, i.seqno`,
      ),
    ),

  isUnique({ name, schema = null }, column) {
    const isOnly = sql`count(*) = 1 and min(name) = ${column} collate nocase`;
    return sql`((select ${isOnly} from pragma_table_info(${name}, ${schema}) where pk > 0)
      or exists (select 1 from pragma_index_list(${name}, ${schema}) l
        where l."unique" and not l.partial and (select ${isOnly} from pragma_index_info(l.name, ${schema}))))`;
  },

  filler: () => '0',
  lockTable: () => Promise.resolve(),
  async addColumns(knex, table, definitions) {
    for (const definition of definitions) {
      await alterTable(knex, table, [sql`add column ${definition}`]);
    }
  },
  changeColumns,
  async dropColumns(knex, table, names) {
    for (const name of names) {
      await alterTable(knex, table, [sql`drop column ${quotePhysical(knex, name)}`]);
    }
  },
  createIndex: (knex, table, index) =>
    execute(
      knex,
      createIndexSql(
        knex,
        index,
        besideTable(knex, table, index.name),
        quotePhysical(knex, table.name),
      ),
    ),
  // SQLite picks the right indexes without statistics, and would never refresh them by itself.
  analyze: () => Promise.resolve(),
  resumeIds: () => Promise.resolve(),
};

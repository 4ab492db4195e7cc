import type { Knex } from 'knex';
import { NestedSetError } from '../../errors';
import { execute, NOTHING, quotePhysical, selectRow, selectRows, sql, Sql } from '../../sql';
import {
  alterTable,
  columnsInOneStatement,
  createIndexSql,
  groupIndexes,
  selectNames,
} from '../common';
import type { Catalog, Column, ColumnChange, Index, TableName } from '../dialect';

interface Described extends Column {
  fallback: string | null;
  note: string;
}

const FILLERS: [RegExp, string][] = [
  [/^(\w*int|decimal|double|float|year)\b/, '0'],
  [/^(var)?char\b/, "''"],
  [/^uuid$/, "'00000000-0000-0000-0000-000000000000'"],
  [/^(date|datetime|timestamp)\b/, "'2000-01-01'"],
];

function isTable({ schema, name }: TableName): Sql {
  return sql`table_schema = ${schema ?? sql`database()`} and table_name = ${name}`;
}

async function describeTable(knex: Knex, table: TableName): Promise<Described[]> {
  const rows = await selectRows<Described & { nulls: string }>(
    knex,
    sql`select column_name as name, cast(column_type as char) as type, is_nullable as nulls,
        collation_name as collation, cast(column_default as char) as fallback,
        cast(column_comment as char) as note
      from information_schema.columns where ${isTable(table)} order by ordinal_position`,
  );
  return rows.map(({ nulls, ...column }) => ({ ...column, nullable: nulls === 'YES' }));
}

async function indexes(knex: Knex, table: TableName): Promise<Index[]> {
  return groupIndexes(
    await selectRows(
      knex,
      sql`select index_name as name, column_name as col, non_unique = 0 as uniq
        from information_schema.statistics where ${isTable(table)}
        order by index_name, seq_in_index`,
    ),
  );
}

/** MariaDB reports a default as SQL, and MySQL as the bare value. */
function defaultClause(fallback: string | null): Sql {
  if (fallback === null || fallback === 'NULL') return NOTHING;
  const quoted = /^'(.*)'$/s.exec(fallback);
  return sql`default ${quoted ? quoted[1].replaceAll("''", "'") : fallback}`;
}

/** MODIFY forgets whatever it is not told again. */
function modify(knex: Knex, column: Described, change: ColumnChange): Sql {
  const collation = change.type === undefined && column.collation;
  const type = (change.type ?? column.type) + (collation ? ` collate ${collation}` : '');
  const nulls = (change.nullable ?? column.nullable) ? sql`null` : sql`not null`;
  return sql`modify column ${quotePhysical(knex, column.name)} ${new Sql(type)} ${nulls}
    ${defaultClause(column.fallback)} comment ${column.note}`;
}

/** InnoDB drops a foreign key's own index once another can serve it, so it must be given back. */
async function dropIndex(knex: Knex, table: TableName, index: Index): Promise<void> {
  const [first] = index.columns;
  const key = await selectRow<{ name: string }>(
    knex,
    sql`select constraint_name as name from information_schema.key_column_usage
      where ${isTable(table)} and column_name = ${first} and ordinal_position = 1
        and referenced_table_name is not null`,
  );
  const others = (await indexes(knex, table)).filter(({ name }) => name !== index.name);
  const actions = [sql`drop index ${quotePhysical(knex, index.name)}`];
  if (key && !others.some(({ columns }) => columns[0] === first)) {
    actions.push(sql`add index ${quotePhysical(knex, key.name)} (${quotePhysical(knex, first)})`);
  }
  await alterTable(knex, table, actions);
}

export const catalog: Catalog = {
  ...columnsInOneStatement,
  transactional: false,
  floatType: 'double',
  timestampType: 'datetime(6)',
  keyTextType: 'varchar(255) character set utf8mb4 collate utf8mb4_bin',
  longTextType: 'longtext character set utf8mb4',
  generatedId: (type, isPrimary) =>
    `${type} unsigned not null auto_increment${isPrimary ? ' primary key' : ''}`,
  tables: (knex, schema) =>
    selectNames(
      knex,
      sql`select table_name as name from information_schema.tables
        where table_schema = ${schema ?? sql`database()`} order by 1`,
    ),
  columns: describeTable,
  indexes,
  isUnique: (table, column) =>
    sql`exists (select 1 from information_schema.statistics where ${isTable(table)} and non_unique = 0
      group by index_name having count(*) = 1 and min(column_name) = ${column})`,
  filler: ({ type }) =>
    /^enum\(('(?:[^']|'')*')/.exec(type)?.[1] ?? FILLERS.find(([types]) => types.test(type))?.[1],

  // No lock would outlast the first ALTER TABLE. But a table without transactions is never safe.
  async lockTable(knex, table) {
    const unsafe = await selectRow<{ name: string }>(
      knex,
      sql`select t.engine as name from information_schema.tables t
        join information_schema.engines e on e.engine = t.engine
        where ${isTable(table)} and e.transactions <> 'YES'`,
    );
    if (!unsafe) return;
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `"${table.name}" uses the engine ${unsafe.name}, which has no transactions. Convert it to InnoDB first.`,
    );
  },

  async changeColumns(knex, table, changes) {
    const actions = (await describeTable(knex, table)).flatMap((column) =>
      changes
        .filter(({ name }) => name.toLowerCase() === column.name.toLowerCase())
        .map((change) => modify(knex, column, change)),
    );
    await alterTable(knex, table, actions);
  },
  createIndex: (knex, table, index) =>
    execute(knex, createIndexSql(knex, index, quotePhysical(knex, index.name), table.sql)),
  dropIndex,
  renameTable: (knex, from, to) => execute(knex, sql`rename table ${from.sql} to ${to.sql}`),
  analyze: (knex, table) => execute(knex, sql`analyze table ${table.sql}`),
  resumeIds: () => Promise.resolve(),
};

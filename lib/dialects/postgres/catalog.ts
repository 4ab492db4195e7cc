import { execute, quotePhysical, selectRows, sql, Sql } from '../../sql';
import {
  alterTable,
  columnsInOneStatement,
  createIndexSql,
  groupIndexes,
  indexedColumns,
  namedInSchema,
  selectNames,
} from '../common';
import type { Catalog, Column } from '../dialect';

const FILLERS: [RegExp, string][] = [
  [/^(smallint|integer|bigint|numeric|real|double)\b/, '0'],
  [/^(text|character|citext)\b/, "''"],
  [/^boolean$/, 'false'],
  [/^uuid$/, "'00000000-0000-0000-0000-000000000000'"],
  [/^(date|time|timestamp)\b/, "'2000-01-01 00:00:00'"],
];

export const catalog: Catalog = {
  ...columnsInOneStatement,
  ...namedInSchema,
  transactional: true,
  floatType: 'double precision',
  timestampType: 'timestamptz',
  keyTextType: 'varchar(255)',
  longTextType: 'text',
  generatedId: (type, isPrimary) =>
    `${type === 'bigint' ? 'bigserial' : 'serial'}${isPrimary ? ' primary key' : ''}`,

  tables: (knex, schema) =>
    selectNames(
      knex,
      sql`select tablename as name from pg_tables
        where schemaname = ${schema ?? sql`any(current_schemas(false))`} order by 1`,
    ),

  // A domain is read as its base type: its constraints are not meant for the columns that copy it.
  columns: (knex, table) =>
    selectRows<Column>(
      knex,
      sql`select a.attname as name, not a.attnotnull as nullable,
          case t.typtype when 'd' then format_type(t.typbasetype, t.typtypmod)
            else format_type(a.atttypid, a.atttypmod) end as type,
          nullif(a.attcollation, t.typcollation)::regcollation::text as collation
        from pg_attribute a join pg_type t on t.oid = a.atttypid
        where a.attrelid = to_regclass(${table.sql.text}) and a.attnum > 0 and not a.attisdropped
        order by a.attnum`,
    ),

  indexes: async (knex, table) =>
    groupIndexes(
      await selectRows(
        knex,
        sql`select c.relname as name, a.attname as col, i.indisunique as uniq,
            exists (select from pg_constraint where conindid = c.oid and contype = 'u') as declared
          from pg_index i join pg_class c on c.oid = i.indexrelid
          cross join unnest(i.indkey::int2[]) with ordinality k (attnum, place)
          join pg_attribute a on a.attrelid = i.indrelid and a.attnum = k.attnum
          where i.indrelid = to_regclass(${table.sql.text}) order by c.relname, k.place`,
      ),
    ),

  isUnique: (table, column) =>
    sql`exists (select from pg_index i join pg_attribute a on a.attrelid = i.indrelid and a.attnum = i.indkey[0]
      where i.indrelid = to_regclass(${table.sql.text}) and a.attname = ${column}
        and i.indisunique and i.indisvalid and i.indnkeyatts = 1 and i.indpred is null)`,

  filler({ type }) {
    if (/^(json|jsonb|xml|bytea)$|\]$/.test(type)) return undefined;
    return FILLERS.find(([types]) => types.test(type))?.[1] ?? `enum_first(null::${type})`;
  },

  async lockTable(knex, table) {
    await execute(knex, sql`lock table ${table.sql} in access exclusive mode`);
    // ALTER TABLE refuses a table on which deferred checks are still pending.
    await execute(knex, sql`set constraints all immediate`);
  },

  changeColumns: (knex, table, changes) =>
    alterTable(
      knex,
      table,
      changes.flatMap(({ name, type, nullable }) => {
        const column = quotePhysical(knex, name);
        const actions: Sql[] = [];
        if (type !== undefined) {
          actions.push(sql`type ${new Sql(type)} using cast(${column} as ${new Sql(type)})`);
        }
        if (nullable !== undefined) actions.push(nullable ? sql`drop not null` : sql`set not null`);
        return actions.map((action) => sql`alter column ${column} ${action}`);
      }),
    ),

  createIndex(knex, table, index) {
    const name = quotePhysical(knex, index.name);
    return index.constraint
      ? alterTable(knex, table, [
          sql`add constraint ${name} unique (${indexedColumns(knex, index)})`,
        ])
      : execute(knex, createIndexSql(knex, index, name, table.sql));
  },

  dropIndex: (knex, table, index) =>
    index.constraint
      ? alterTable(knex, table, [sql`drop constraint ${quotePhysical(knex, index.name)}`])
      : namedInSchema.dropIndex(knex, table, index),

  analyze: (knex, table) => execute(knex, sql`analyze ${table.sql}`),

  async resumeIds(knex, table, idColumn) {
    const sequence = sql`pg_get_serial_sequence(${table.sql.text}, ${idColumn})`;
    const [{ name }] = await selectRows<{ name: string | null }>(
      knex,
      sql`select ${sequence} as name`,
    );
    if (name === null) return;
    await execute(
      knex,
      sql`select setval(${name}, greatest(max(${quotePhysical(knex, idColumn)}), nextval(${name})))
        from ${table.sql}`,
    );
  },
};

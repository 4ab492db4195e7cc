import type { Knex } from 'knex';
import { addHierarchy, NestedSetRepository, type AddHierarchyOptions } from 'knex-nested-set';
import { family, type Database, type Options } from './database';
import { failsWith } from './shapes';

/** The rows of a raw statement, whatever the driver. */
export async function rawRows(knex: Knex, statement: string, bindings: Knex.RawBinding[] = []) {
  const result = await knex.raw(statement, bindings);
  return [...{ postgres: result.rows, mysql: result[0], sqlite: result }[family]];
}

/** Each finds one kind of object of the table in its `?`. */
const CATALOG_QUERIES = {
  postgres: [
    `select attname, format_type(atttypid, atttypmod), attnotnull, attcollation, pg_get_expr(adbin, adrelid),
      col_description(attrelid, attnum) from pg_attribute left join pg_attrdef on adrelid = attrelid and adnum = attnum
      where attrelid = ?::regclass and attnum > 0 and not attisdropped order by attname`,
    `select pg_get_indexdef(indexrelid) from pg_index where indrelid = ?::regclass order by 1`,
    // PostgreSQL adds casts to a check when a column changes type, and leaves them when it changes
    // back.
    `select conname, regexp_replace(pg_get_constraintdef(oid), '::numeric|[()]', '', 'g') from pg_constraint
      where conrelid = ?::regclass and contype <> 'n' order by 1`,
    `select tgname, tgenabled from pg_trigger where tgrelid = ?::regclass and not tgisinternal order by 1`,
    `select relrowsecurity, relforcerowsecurity from pg_class where oid = ?::regclass`,
    `select tablename from pg_tables where starts_with(tablename, ?) order by 1`,
  ],
  mysql: [
    `select trigger_name from information_schema.triggers where event_object_table = ? order by 1`,
    `select table_name from information_schema.tables
      where table_schema = database() and instr(table_name, ?) = 1 order by 1`,
  ],
  sqlite: [
    `select name, type, "notnull", dflt_value, pk from pragma_table_xinfo(?) order by 1`,
    `select * from pragma_foreign_key_list(?)`,
    `select name, case when type <> 'table' then sql end from sqlite_master where instr(tbl_name, ?) = 1 order by 1`,
    // The same words in any order and case: NOT NULL may come back in another place.
    `select sql as words from sqlite_master where name = ?`,
  ],
}[family];

/** A table's columns, indexes, constraints, triggers and side tables, read without the library. */
export async function schemaOf(knex: Knex, table: string) {
  const parts: unknown[] = [];
  for (const query of CATALOG_QUERIES) {
    const rows = await rawRows(knex, query, [table]);
    parts.push(rows.map((row) => row.words?.toLowerCase().match(/\w+/g).sort().join() ?? row));
  }
  if (family !== 'mysql') return parts;
  const [{ 'Create Table': created }] = await rawRows(knex, 'show create table ??', [table]);
  const lines: string[] = created.replace(/ AUTO_INCREMENT=\d+/, '').split(/,?\n/);
  return [...parts, lines.sort()];
}

/** Helpers for tables that are written in SQL. In a statement, `@` stands for the table's name. */
export function useRawTables(db: Database) {
  // On PostgreSQL these outlive their table.
  const leftovers: string[] = [];
  afterEach(async () => {
    for (const each of leftovers.splice(0).reverse()) await db.knex.raw(`drop ${each} cascade`);
  });
  const run = async (table: string, ...statements: string[]) => {
    for (const statement of statements.map((each) => each.replaceAll('@', table))) {
      await db.knex.raw(statement);
      const [, kind, name] = /^create (function|domain) (\w+)/.exec(statement) ?? [];
      if (kind) leftovers.push(`${kind} if exists ${name}`);
    }
    return table;
  };
  const stateOf = async (table: string) => ({
    schema: await schemaOf(db.knex, table),
    rows: await db.dump(table),
  });
  const adopt = async (options: Options, adoption?: AddHierarchyOptions, knex = db.knex) => {
    const all = { table: '', ...options };
    await addHierarchy(knex, all, adoption);
    return new NestedSetRepository(knex, all);
  };
  return {
    run,
    stateOf,
    adopt,
    create: (columns: string, ...statements: string[]) =>
      run(db.tableName(), `create table @ ${columns}`, ...statements),

    /** Expects a refusal that leaves the table as it was. */
    async refuses(table: string, work: () => Promise<unknown>, code: string, message: RegExp) {
      const before = await stateOf(table);
      await failsWith(work, code, message);
      expect(await stateOf(table)).toEqual(before);
    },
  };
}

function postgresTrigger(name: string, when: string, body: string) {
  return [
    `create function @_${name}() returns trigger language plpgsql as $$ begin ${body}; end $$`,
    `create trigger ${name} ${when} on @ for each row execute function @_${name}()`,
  ];
}

/** Statements for a trigger that sets a column of each row that is inserted or updated. */
export function triggerThatSets(event: string, column: string, value: string) {
  const name = `sets_${event}`;
  return {
    postgres: postgresTrigger(name, `before ${event}`, `new.${column} := ${value}; return new`),
    mysql: [
      `create trigger @_${name} before ${event} on @ for each row set new.${column} = ${value}`,
    ],
    sqlite: [
      `create trigger @_${name} after ${event} on @
        begin update @ set ${column} = ${value} where rowid = new.rowid; end`,
    ],
  }[family];
}

/** The same for one that passes over matching rows without an error. MySQL has no such thing. */
export function triggerThatSkips(event: string, condition: string) {
  const name = `skips_${event}`;
  const row = event === 'delete' ? 'old' : 'new';
  return family === 'postgres'
    ? postgresTrigger(
        name,
        `before ${event}`,
        `if ${condition} then return null; end if; return ${row}`,
      )
    : [
        `create trigger @_${name} before ${event} on @ when ${condition} begin select raise(ignore); end`,
      ];
}

/** The same for one that raises the error 'frozen'. */
export function triggerThatRefuses(event: string, condition: string) {
  const name = `refuses_${event}`;
  return {
    postgres: postgresTrigger(
      name,
      `before ${event}`,
      `if ${condition} then raise 'frozen'; end if; return new`,
    ),
    mysql: [
      `create trigger @_${name} before ${event} on @ for each row
        if ${condition} then signal sqlstate '45000' set message_text = 'frozen'; end if`,
    ],
    sqlite: [
      `create trigger @_${name} before ${event} on @ when ${condition} begin select raise(abort, 'frozen'); end`,
    ],
  }[family];
}

/** Columns and rows for the adjacency list a(b(c) d), with the ids 1 to 4. */
export const LINKED = 'id integer not null primary key, name varchar(20), parent_id integer';
export const LINKED_ROWS = `insert into @ (id, name, parent_id) values (1, 'a', null), (2, 'b', 1), (3, 'c', 2), (4, 'd', 1)`;

import type { Knex } from 'knex';
import type { DecimalType } from '../intervals/space';
import { execute, join, NOTHING, quotePhysical, selectRows, sql, Sql } from '../sql';
import type { Dialect, Index, TableName } from './dialect';

export function decimalType({ precision, scale }: DecimalType): string {
  return `decimal(${precision},${scale})`;
}

export function onConflictDoUpdate(key: Sql[]): Sql {
  return sql`on conflict (${join(key)}) do update set`;
}

export function assign(assignments: [Sql, unknown][]): Sql {
  return join(assignments.map(([target, value]) => sql`${target} = ${value}`));
}

export function errorField(
  error: unknown,
  name: 'code' | 'errno' | 'message' | 'sqlMessage',
): string {
  return String((error as Record<string, string | number> | null | undefined)?.[name]);
}

/** Whether the database refused this very value as unfit for its column's type. */
export function rejectsValue(dialect: Dialect, error: unknown, value: unknown): boolean {
  return (
    dialect.classify(error) === 'malformed' &&
    errorField(error, 'message').includes(`"${String(value)}"`)
  );
}

export function equalsOrIsNull(column: Sql, value: unknown): Sql {
  return value === null ? sql`${column} is null` : sql`${column} = ${value}`;
}

export function scalarSubquery(column: Sql, rows: Sql): Sql {
  return sql`(select ${column} from ${rows})`;
}

/** An object in the same schema as the table. */
export function besideTable(knex: Knex, table: Pick<TableName, 'schema'>, name: string): Sql {
  const quoted = quotePhysical(knex, name);
  return table.schema === undefined ? quoted : sql`${quotePhysical(knex, table.schema)}.${quoted}`;
}

export function indexedColumns(knex: Knex, index: Index): Sql {
  return join(index.columns.map((column) => quotePhysical(knex, column)));
}

export function createIndexSql(knex: Knex, index: Index, name: Sql, table: Sql): Sql {
  return sql`create ${index.unique ? sql`unique ` : NOTHING}index ${name} on ${table} (${indexedColumns(knex, index)})`;
}

/** Groups catalog rows, one per indexed column and in column order, by index. */
export function groupIndexes(
  rows: { name: string; col: string; uniq: unknown; declared?: boolean }[],
): Index[] {
  const indexes = new Map<string, Index>();
  for (const { name, col, uniq, declared } of rows) {
    const index = indexes.get(name) ?? {
      name,
      columns: [],
      unique: Boolean(Number(uniq)),
      constraint: declared,
    };
    index.columns.push(col);
    indexes.set(name, index);
  }
  return [...indexes.values()];
}

export async function selectNames(knex: Knex, statement: Sql): Promise<string[]> {
  return (await selectRows<{ name: string }>(knex, statement)).map(({ name }) => name);
}

export function createTableFrom(knex: Knex, table: TableName, definitions: Sql[]): Promise<void> {
  return execute(knex, sql`create table ${table.sql} (${join(definitions)})`);
}

export async function alterTable(knex: Knex, table: TableName, actions: Sql[]): Promise<void> {
  if (actions.length > 0) await execute(knex, sql`alter table ${table.sql} ${join(actions)}`);
}

/** For the servers, which take many changes in one ALTER TABLE. */
export const columnsInOneStatement = {
  addColumns: (knex: Knex, table: TableName, definitions: Sql[]): Promise<void> =>
    alterTable(
      knex,
      table,
      definitions.map((definition) => sql`add column ${definition}`),
    ),
  dropColumns: (knex: Knex, table: TableName, names: string[]): Promise<void> =>
    alterTable(
      knex,
      table,
      names.map((name) => sql`drop column ${quotePhysical(knex, name)}`),
    ),
};

/** For the databases whose indexes belong to the schema and whose tables stay in theirs. */
export const namedInSchema = {
  dropIndex: (knex: Knex, table: TableName, index: Index): Promise<void> =>
    execute(knex, sql`drop index ${besideTable(knex, table, index.name)}`),
  renameTable: (knex: Knex, from: TableName, to: TableName): Promise<void> =>
    alterTable(knex, from, [sql`rename to ${quotePhysical(knex, to.name)}`]),
};

export function batchColumn(at: number): Sql {
  return new Sql(`c${at}`);
}

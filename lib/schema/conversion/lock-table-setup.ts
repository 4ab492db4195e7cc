import { createTableFrom } from '../../dialects/common';
import type { Column, Index, TableName } from '../../dialects/dialect';
import { NestedSetError } from '../../errors';
import { LAYOUT, layoutOf, NOTES, NULLS, VERSION } from '../../locking/lock-table';
import type { TreeContext } from '../../queries/context';
import { requireColumn } from '../../rows/table-columns';
import { execute, join, NOTHING, physicalName, selectRow, sql, Sql } from '../../sql';
import type { HierarchyKind, NestedSetOptions } from '../../types';

/**
 * What `addHierarchy` found and did, kept in the lock table for the way down and for a second run.
 */
export interface MigrationNotes {
  /** 'added' and 'removed' are set in the transaction that writes the rows. */
  stage: 'adding' | 'added' | 'removed';
  from: HierarchyKind;
  /** The columns that were not there before, by their configured names. */
  added: string[];
  /** The former type of the bounds. */
  boundType?: string;
  rootValue?: string;
  parentRequired?: boolean;
  /** Those on the columns that the conversion dropped. */
  indexes: Index[];
  /** What describes the table, under the database's own names, for tools that have no config. */
  options?: NestedSetOptions;
}

const NOTES_ROW = sql`'notes'`;

export function storedOptions({ knex, config }: TreeContext): NestedSetOptions {
  const { boundsOnly, precision, scale, maxBound } = config;
  const named = Object.entries(config).filter(
    ([key, name]) => /^table$|Column$/.test(key) && name !== undefined,
  );
  return {
    ...(Object.fromEntries(
      named.map(([key, name]) => [key, physicalName(knex, name as string)]),
    ) as { table: string }),
    scope: config.scope.map((name) => physicalName(knex, name)),
    boundsOnly,
    precision,
    scale,
    maxBound,
  };
}

export function copyType({ type, collation }: Column): Sql {
  return sql`${new Sql(type)}${collation === null ? NOTHING : new Sql(` collate ${collation}`)}`;
}

export async function tableExists(
  { knex, dialect }: TreeContext,
  name: TableName,
): Promise<boolean> {
  return (await dialect.catalog.columns(knex, name)).length > 0;
}

export function dropTable(context: TreeContext, name: TableName): Promise<void> {
  return execute(context.knex, sql`drop table if exists ${name.sql}`);
}

export function scopeDefinitions(context: TreeContext, columns: Column[]): Sql[] {
  return context.config.scope.map((name, at) => {
    const column = requireColumn(context, columns, name);
    const filler = context.dialect.catalog.filler(column);
    if (filler !== undefined) {
      return sql`${context.names.bare.scope[at]} ${copyType(column)} not null default ${new Sql(filler)}`;
    }
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `The scope column "${name}" has the type ${column.type}, which cannot be part of a key. Use an integer, UUID or VARCHAR column.`,
    );
  });
}

/** Creates the lock table under its pending name. */
export async function createLockTable(
  context: TreeContext,
  columns: Column[],
  notes: MigrationNotes,
): Promise<void> {
  const { pendingLock, bare } = context.names;
  // DDL takes no bindings; the layout holds only words and digits.
  const layout = new Sql(`'${layoutOf(context)}'`);
  const definitions = [
    sql`${NULLS} varchar(32) not null`,
    ...scopeDefinitions(context, columns),
    sql`${VERSION} bigint not null default 1`,
    sql`${LAYOUT} varchar(160) not null check (${LAYOUT} = ${layout})`,
    sql`${NOTES} text`,
    sql`primary key (${join([NULLS, ...bare.scope])})`,
  ];
  await dropTable(context, pendingLock);
  await createTableFrom(context.knex, pendingLock, definitions);
  await saveNotes(context, notes);
}

export function saveNotes(context: TreeContext, notes: MigrationNotes): Promise<void> {
  const { pendingLock, bare } = context.names;
  const text = JSON.stringify(notes);
  return execute(
    context.knex,
    sql`insert into ${pendingLock.sql} (${NULLS}, ${LAYOUT}, ${NOTES}) values (${NOTES_ROW}, ${layoutOf(context)}, ${text})
      ${context.dialect.onConflict([NULLS, ...bare.scope])} ${NOTES} = ${text}`,
  );
}

/** Undefined if there is no such table, or if it has been emptied. Refuses another layout. */
export async function readNotes(
  context: TreeContext,
  name: TableName,
): Promise<MigrationNotes | undefined> {
  if (!(await tableExists(context, name))) return undefined;
  const row = await selectRow<{ layout: string; notes: string }>(
    context.knex,
    sql`select ${LAYOUT} as layout, ${NOTES} as notes from ${name.sql} where ${NULLS} = ${NOTES_ROW}`,
  );
  if (!row || row.layout === layoutOf(context)) {
    return row && (JSON.parse(row.notes) as MigrationNotes);
  }
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `"${context.config.table}" was set up as (${row.layout}), but these options mean (${layoutOf(context)}). ` +
      'To change them, call removeHierarchy with the old options and then addHierarchy with the new.',
  );
}

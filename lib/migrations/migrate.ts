import { NestedSetError } from '../core/errors';
import type { Column, ForeignKey, Index, TableName } from '../db/dialects/catalog';
import { execute } from '../db/run';
import { sql } from '../db/sql';
import { begin, inTransaction } from '../db/transaction';
import { readColumns } from '../table/columns';
import { withDeleted, type TreeContext } from '../table/context';
import {
  isLockTable,
  readLockTable,
  type LockTable,
  type MigrationNotes,
} from '../table/lock-table';
import { namesOf } from '../table/names';
import { clearSchemaCache } from '../table/table';
import { ddlOf } from './ddl';
import type { TableTraits } from './ddl/ddl';
import { listIndexes, refusal } from './steps';

/** All that a migration knows of the table's definition. It is read once, before any change. */
export interface InspectedTable extends TableTraits {
  columns: Column[];
  indexes: Index[];
  foreignKeys: ForeignKey[];
  lock?: LockTable;
  /** The lock table of a migration that was interrupted. */
  pending?: LockTable;
}

type Migration = (context: TreeContext, table: InspectedTable) => Promise<void>;

/**
 * Runs a whole migration on one connection, and in one transaction where the database can undo
 * changes of shape.
 */
export async function migrate(context: TreeContext, work: Migration): Promise<void> {
  const { knex, dialect, config } = context;
  const run = (inside: TreeContext): Promise<void> => lockAndInspect(inside, work);
  try {
    if (knex.isTransaction && !ddlOf(context).transactional) await run(context);
    else await inTransaction(context, run);
  } catch (error) {
    const reason = dialect.refusalIn(error);
    if (reason === undefined) throw error;
    const setting = dialect.classify(error) === 'unsafe-update' ? ' (sql_safe_updates)' : '';
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `The database refused to migrate "${config.table}": ${reason}${setting}`,
      { cause: error },
    );
  } finally {
    clearSchemaCache(knex);
  }
}

async function lockAndInspect(given: TreeContext, work: Migration): Promise<void> {
  const { knex, config } = given;
  const ddl = ddlOf(given);
  // Without the schema, a search path could lead to the side tables of another table of this name.
  const names = namesOf(knex, config, await ddl.schemaOf(knex, given.names.table));
  const context = withDeleted({ ...given, names });
  if (config.schema === undefined) await ddl.reclaimTable?.(knex, names.lock, names.table);
  await ddl.lockTables?.(knex, names.table, names.lock);
  const table = await inspectTable(context);
  const run = (): Promise<void> => work(context, table);
  await (ddl.whileAlterable?.(knex, names.table, run) ?? run());
}

async function inspectTable(context: TreeContext): Promise<InspectedTable> {
  const { knex, config, names } = context;
  const { catalog } = context.dialect;
  const columns = await readColumns(context);
  if (columns.length === 0) {
    throw refusal(`There is no table "${config.table}". Create it first, with its id column.`);
  }
  const readSideTable = async (name: TableName): Promise<LockTable | undefined> => {
    const found = await readLockTable(context, name);
    if (!found || isLockTable(found.columns)) return found;
    throw refusal(
      `"${config.table}" needs the name "${name.name}" for its lock table, but another table has it. Rename that one, or choose another "leftColumn".`,
    );
  };
  return {
    columns,
    indexes: await listIndexes(context),
    foreignKeys: await catalog.foreignKeys(knex, names.table),
    ...(await ddlOf(context).traits(knex, names.table)),
    lock: await readSideTable(names.lock),
    pending: await readSideTable(names.pendingLock),
  };
}

/** Makes the rewriting of rows all or nothing, where `migrate` could not. */
export async function atomically(context: TreeContext, work: () => Promise<void>): Promise<void> {
  if (ddlOf(context).transactional) return work();
  // The first change of shape has committed the migration's transaction without Knex's knowing.
  await begin(context, false);
  try {
    await work();
  } catch (error) {
    await execute(context.knex, sql`rollback`).catch(() => undefined);
    throw error;
  }
  await execute(context.knex, sql`commit`);
}

/**
 * Where changes of shape do not roll back, has `undo` take them back if `work` fails. If that fails
 * too, as on a lost connection, the table stays as an interruption leaves it.
 */
export async function undoingOnFailure(
  context: TreeContext,
  stage: MigrationNotes['stage'],
  work: () => Promise<void>,
  undo: () => Promise<void>,
): Promise<void> {
  if (ddlOf(context).transactional) return work();
  const undoUnlessCommitted = async (): Promise<void> => {
    const notes = (await readLockTable(context, context.names.pendingLock))?.notes;
    if ((notes?.stage ?? stage) === stage) await undo();
  };
  try {
    await work();
  } catch (error) {
    await undoUnlessCommitted().catch(() => undefined);
    throw error;
  }
}

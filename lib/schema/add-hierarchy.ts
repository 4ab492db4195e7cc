import type { Knex } from 'knex';
import { progressCounter } from '../bulk/progress';
import { writeForest } from '../bulk/write-outline';
import type { Column, ColumnChange } from '../dialects/dialect';
import { checkOptions, rule } from '../input/options';
import { REBUILD_RULES } from '../input/rebuild-options';
import { createContext, type TreeContext } from '../queries/context';
import { describeTable, findColumn, requireColumn } from '../rows/table-columns';
import { sql, Sql } from '../sql';
import type { AddHierarchyOptions, AnyRow, NestedSetOptions } from '../types';
import { DENOM, NUMER } from './conversion/hyrarchy';
import {
  copyType,
  createLockTable,
  dropTable,
  readNotes,
  saveNotes,
  scopeDefinitions,
  storedOptions,
  tableExists,
  type MigrationNotes,
} from './conversion/lock-table-setup';
import { readSource } from './conversion/source';
import {
  addColumns,
  atomically,
  boundChanges,
  createIndexes,
  dropColumns,
  hierarchyKind,
  indexesOn,
  listIndexes,
  migrate,
} from './conversion/steps';

/**
 * Makes a tree of a table: adds the columns, the indexes and the lock table, and fills them for the
 * rows that are there. On a table that is done it does nothing; if interrupted, run it again.
 */
export async function addHierarchy<Row = AnyRow>(
  knex: Knex,
  options: NestedSetOptions<Row>,
  adoption: AddHierarchyOptions = {},
): Promise<void> {
  checkOptions('addHierarchy', adoption, {
    ...REBUILD_RULES,
    from: hierarchyKind,
    rootValue: rule(
      "an id or 'self'",
      (value) => value === null || ['string', 'number', 'bigint'].includes(typeof value),
    ),
  });
  await migrate(createContext(knex, options), async (context, columns) => {
    const { names, config } = context;
    if (await isMigrated(context)) return;
    const hasBounds = findColumn(context, columns, config.leftColumn) !== undefined;
    const earlier = hasBounds ? await readNotes(context, names.pendingLock) : undefined;
    const resumed = earlier?.stage === 'removed' ? undefined : earlier;
    const notes = resumed ?? (await initialNotes(context, columns, adoption));

    if (notes.stage === 'adding') {
      await convert(context, columns, notes, resumed !== undefined, adoption);
    }
    if (notes.from === 'hyrarchy') await dropColumns(context, [NUMER, DENOM]);
    const { lft, rgt, parent } = names.indexes;
    await createIndexes(context, config.boundsOnly ? [lft, rgt] : [lft, rgt, parent]);
    await context.dialect.catalog.analyze(context.knex, names.table);
    await context.dialect.catalog.renameTable(context.knex, names.pendingLock, names.lock);
  });
}

/** Checks an index too, because the lock table is left behind when a tree table is dropped. */
async function isMigrated(context: TreeContext): Promise<boolean> {
  const { lock, indexes } = context.names;
  if (!(await tableExists(context, lock))) return false;
  if (!(await listIndexes(context)).some(({ name }) => name === indexes.lft.name)) return false;
  await readNotes(context, lock);
  return true;
}

function neededColumns(context: TreeContext, columns: Column[]): [string, Sql][] {
  const { config, dialect } = context;
  const bound = new Sql(dialect.boundType(config));
  const count = sql`integer not null default 0`;
  const needed: [string | undefined, Sql][] = [
    [
      config.boundsOnly ? undefined : config.parentColumn,
      copyType(requireColumn(context, columns, config.idColumn)),
    ],
    [config.leftColumn, bound],
    [config.rightColumn, bound],
    [config.boundsOnly ? undefined : config.depthColumn, count],
    [config.childrenCountColumn, count],
    [config.touchColumn, new Sql(dialect.catalog.timestampType)],
  ];
  return needed.filter((entry): entry is [string, Sql] => entry[0] !== undefined);
}

async function initialNotes(
  context: TreeContext,
  columns: Column[],
  { from = 'adjacency', rootValue }: AddHierarchyOptions,
): Promise<MigrationNotes> {
  return {
    stage: 'adding',
    from,
    // With bounds only, it is the way down that adds the parent column.
    added: [
      ...new Set([
        context.config.parentColumn,
        ...neededColumns(context, columns).map(([name]) => name),
      ]),
    ].filter((name) => !findColumn(context, columns, name)),
    boundType: findColumn(context, columns, context.config.leftColumn)?.type,
    rootValue: rootValue === undefined || rootValue === null ? undefined : String(rootValue),
    parentRequired: findColumn(context, columns, context.config.parentColumn)?.nullable === false,
    indexes: from === 'hyrarchy' ? await indexesOn(context, [NUMER, DENOM]) : [],
    options: storedOptions(context),
  };
}

async function convert(
  context: TreeContext,
  columns: Column[],
  notes: MigrationNotes,
  resumed: boolean,
  adoption: AddHierarchyOptions,
): Promise<void> {
  const { knex, dialect, config, names } = context;
  // Whatever can be refused is refused here, before the first change.
  scopeDefinitions(context, columns);
  const outlines = await readSource(context, columns, notes, adoption);

  await dropTable(context, names.lock);
  if (!resumed) await createLockTable(context, columns, notes);
  await addColumns(context, neededColumns(context, columns));
  const changes: ColumnChange[] = boundChanges(context, columns, dialect.boundType(config));
  const parent = findColumn(context, columns, config.parentColumn);
  if (parent?.nullable === false) changes.push({ name: parent.name, nullable: true });
  await dialect.catalog.changeColumns(knex, names.table, changes);

  const described = await describeTable(context);
  const onBatch = progressCounter(
    adoption,
    'write',
    outlines.reduce((sum, { outline }) => sum + outline.ids.length, 0),
  );
  await atomically(context, async (inside) => {
    for (const { forest, outline } of outlines) {
      await writeForest({ ...inside, forest }, outline, { described, onBatch, indexed: false });
    }
    await saveNotes(inside, { ...notes, stage: 'added' });
  });
}

import type { Knex } from 'knex';
import { rewriteRows } from '../bulk/batches';
import { progressCounter } from '../bulk/progress';
import { readForest } from '../bulk/read-outline';
import type { Column, ColumnChange, Index } from '../dialects/dialect';
import { NestedSetError } from '../errors';
import { treeColumns } from '../input/config';
import { callback, checkOptions, identifierProblem } from '../input/options';
import type { ScopeValues } from '../input/scope';
import { createContext, type TreeContext } from '../queries/context';
import { fencedTable } from '../queries/forest';
import { listForests } from '../rows/forests';
import { describeTable, findColumn } from '../rows/table-columns';
import { execute, physicalName, sql } from '../sql';
import type { AnyRow, NestedSetOptions, RemoveHierarchyOptions } from '../types';
import { DENOM, NUMER } from './conversion/hyrarchy';
import {
  dropTable,
  readNotes,
  saveNotes,
  tableExists,
  type MigrationNotes,
} from './conversion/lock-table-setup';
import {
  addColumns,
  atomically,
  boundChanges,
  createIndexes,
  dropColumns,
  dropIndexes,
  hasParentIds,
  hierarchyKind,
  migrate,
} from './conversion/steps';
import { targetKind, type TargetKind } from './conversion/target';

/**
 * The way down: leaves a valid table of the kind `to`, by default the kind that it was adopted
 * from. On a table that is no tree it does nothing; if interrupted, run it again.
 */
export async function removeHierarchy<Row = AnyRow>(
  knex: Knex,
  options: NestedSetOptions<Row>,
  removal: RemoveHierarchyOptions = {},
): Promise<void> {
  checkOptions('removeHierarchy', removal, {
    to: hierarchyKind,
    positionColumn: identifierProblem,
    onProgress: callback,
  });
  await migrate(createContext(knex, options), async (context, columns) => {
    const { config, names } = context;
    if (treeColumns(config).includes(removal.positionColumn ?? '')) {
      throw new NestedSetError(
        'INVALID_OPTIONS',
        'Option "positionColumn" must not be one of the tree\'s own columns.',
      );
    }
    const isLive = await tableExists(context, names.lock);
    if (!isLive && !(await tableExists(context, names.pendingLock))) return;
    const notes =
      (await readNotes(context, isLive ? names.lock : names.pendingLock)) ?? assumedNotes(context);
    if (notes.stage === 'adding') {
      throw new NestedSetError(
        'NOT_MIGRATED',
        `addHierarchy was interrupted on "${config.table}". Run it again first.`,
      );
    }
    const to = removal.to ?? notes.from;
    const target = targetKind(context, columns, notes, to, removal.positionColumn);
    const rootValue = to === notes.from ? notes.rootValue : undefined;

    if (notes.stage === 'added') {
      await convert(context, columns, target, notes, isLive, rootValue, removal);
    }
    await restoreColumns(context, target, rootValue !== undefined && notes.parentRequired === true);
    const unwanted = [...notes.added, config.leftColumn, config.rightColumn].filter(
      (name) => !target.keeps.includes(name),
    );
    if (removal.to === undefined && (await isUnusedParent(context, notes))) {
      unwanted.push(config.parentColumn);
    }
    await dropColumns(context, [...new Set(unwanted)]);
    if (to === 'hyrarchy') {
      await createIndexes(context, notes.from === to ? notes.indexes : [fractionIndex(context)]);
    }
    await dropTable(context, names.pendingLock);
  });
}

/** For a lock table that has been emptied: only what can be computed again is dropped. */
function assumedNotes({ config }: TreeContext): MigrationNotes {
  return {
    stage: 'added',
    from: 'adjacency',
    added: config.boundsOnly ? [] : [config.depthColumn],
    indexes: [],
  };
}

async function convert(
  context: TreeContext,
  columns: Column[],
  target: TargetKind,
  notes: MigrationNotes,
  isLive: boolean,
  rootValue: string | undefined,
  removal: RemoveHierarchyOptions,
): Promise<void> {
  const { knex, names } = context;
  const { catalog } = context.dialect;
  // Whatever can be refused is refused here, before the first change.
  const onRead = progressCounter(removal, 'read');
  const forests: [ScopeValues, ReturnType<TargetKind['prepare']>][] = [];
  let total = 0;
  for (const forest of target.writes.length > 0 ? await listForests(context) : []) {
    const outline = await readForest({ ...context, forest }, {}, onRead);
    forests.push([forest, target.prepare(outline)]);
    total += outline.ids.length;
  }

  if (isLive) await catalog.renameTable(knex, names.lock, names.pendingLock);
  await dropIndexes(context, Object.values(names.indexes));
  await addColumns(context, target.adds);
  if (target.interimType) {
    await catalog.changeColumns(
      knex,
      names.table,
      boundChanges(context, columns, target.interimType),
    );
  }

  const described = await describeTable(context);
  const onBatch = progressCounter(removal, 'write', total);
  await atomically(context, async (inside) => {
    for (const [forest, rows] of forests) {
      await rewriteRows(
        { ...inside, forest },
        { columns: target.writes, rows: rows(), onBatch },
        described,
      );
    }
    if (rootValue !== undefined && findColumn(context, described, context.config.parentColumn)) {
      const { id, parent } = names.bare;
      const roots = fencedTable(inside, names.bare, undefined, sql`${parent} is null`);
      await execute(
        inside.knex,
        sql`update ${roots.table} set ${parent} = ${rootValue === 'self' ? id : rootValue} where ${roots.where}`,
      );
    }
    await saveNotes(inside, { ...notes, stage: 'removed' });
  });
}

async function restoreColumns(
  context: TreeContext,
  target: TargetKind,
  parentRequired: boolean,
): Promise<void> {
  const columns = await describeTable(context);
  const changes: ColumnChange[] = target.boundType
    ? boundChanges(context, columns, target.boundType)
    : [];
  const parent = findColumn(context, columns, context.config.parentColumn);
  if (parent && parentRequired) changes.push({ name: parent.name, nullable: false });
  await context.dialect.catalog.changeColumns(context.knex, context.names.table, changes);
}

/** A parent column that was not there before, and that holds nothing to lose. */
async function isUnusedParent(
  context: TreeContext,
  { from, added }: MigrationNotes,
): Promise<boolean> {
  const { parentColumn } = context.config;
  if (from !== 'adjacency' || !added.includes(parentColumn)) return false;
  return !(await hasParentIds(context, await describeTable(context)));
}

function fractionIndex({ knex, config, names }: TreeContext): Index {
  const columns = [...config.scope, NUMER, DENOM].map((name) => physicalName(knex, name));
  return { name: names.indexes.lft.name.replace(/left$/, 'fraction'), columns, unique: true };
}

import type { Knex } from 'knex';
import { rewriteRows } from '../bulk/batches';
import { tally } from '../bulk/progress';
import { readForest } from '../bulk/read-outline';
import type { Column, ColumnChange, Index } from '../dialects/dialect';
import { NestedSetError } from '../errors';
import { treeColumns } from '../input/config';
import { callback, checkOptions, identifier } from '../input/options';
import { bindTree, type Tree } from '../queries/context';
import { listForests } from '../rows/forests';
import { describe, findColumn } from '../rows/table-columns';
import { execute, physicalName, sql } from '../sql';
import type { AnyRow, NestedSetOptions, RemoveHierarchyOptions } from '../types';
import { DENOM, NUMER } from './conversion/hyrarchy';
import {
  dropTable,
  readNotes,
  saveNotes,
  tableExists,
  type Notes,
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
 * The way down: leaves a valid table of the kind `to`, by default the kind that it was adopted from.
 * On a table that is no tree it does nothing; if interrupted, run it again.
 */
export async function removeHierarchy<Row = AnyRow>(
  knex: Knex,
  options: NestedSetOptions<Row>,
  removal: RemoveHierarchyOptions = {},
): Promise<void> {
  checkOptions('removeHierarchy', removal, {
    to: hierarchyKind,
    positionColumn: identifier,
    onProgress: callback,
  });
  await migrate(bindTree(knex, options), async (tree, columns) => {
    const { config, names } = tree;
    if (treeColumns(config).includes(removal.positionColumn ?? '')) {
      throw new NestedSetError(
        'INVALID_OPTIONS',
        'Option "positionColumn" must not be one of the tree\'s own columns.',
      );
    }
    const isLive = await tableExists(tree, names.lock);
    if (!isLive && !(await tableExists(tree, names.pendingLock))) return;
    const notes =
      (await readNotes(tree, isLive ? names.lock : names.pendingLock)) ?? assumedNotes(tree);
    if (notes.stage === 'adding') {
      throw new NestedSetError(
        'NOT_MIGRATED',
        `addHierarchy was interrupted on "${config.table}". Run it again first.`,
      );
    }
    const to = removal.to ?? notes.from;
    const target = targetKind(tree, columns, notes, to, removal.positionColumn);
    const rootValue = to === notes.from ? notes.rootValue : undefined;

    if (notes.stage === 'added') {
      await convert(tree, columns, target, notes, isLive, rootValue, removal);
    }
    await restoreColumns(tree, target, rootValue !== undefined && notes.parentRequired === true);
    const unwanted = [...notes.added, config.leftColumn, config.rightColumn].filter(
      (name) => !target.keeps.includes(name),
    );
    if (removal.to === undefined && (await isUnusedParent(tree, notes))) {
      unwanted.push(config.parentColumn);
    }
    await dropColumns(tree, [...new Set(unwanted)]);
    if (to === 'hyrarchy') {
      await createIndexes(tree, notes.from === to ? notes.indexes : [fractionIndex(tree)]);
    }
    await dropTable(tree, names.pendingLock);
  });
}

/** For a lock table that has been emptied: only what can be computed again is dropped. */
function assumedNotes({ config }: Tree): Notes {
  return {
    stage: 'added',
    from: 'adjacency',
    added: config.boundsOnly ? [] : [config.depthColumn],
    indexes: [],
  };
}

async function convert(
  tree: Tree,
  columns: Column[],
  target: TargetKind,
  notes: Notes,
  isLive: boolean,
  rootValue: string | undefined,
  removal: RemoveHierarchyOptions,
): Promise<void> {
  const { knex, names } = tree;
  const { catalog } = tree.dialect;
  // Whatever can be refused is refused here, before the first change.
  const onRead = tally(removal, 'read');
  const forests: ReturnType<TargetKind['prepare']>[] = [];
  let total = 0;
  for (const forest of target.writes.length > 0 ? await listForests(tree) : []) {
    const outline = await readForest({ ...tree, forest }, {}, onRead);
    forests.push(target.prepare(outline));
    total += outline.ids.length;
  }

  if (isLive) await catalog.renameTable(knex, names.lock, names.pendingLock);
  await dropIndexes(tree, Object.values(names.indexes));
  await addColumns(tree, target.adds);
  if (target.interimType) {
    await catalog.changeColumns(knex, names.table, boundChanges(tree, columns, target.interimType));
  }

  const described = await describe(tree);
  const onBatch = tally(removal, 'write', total);
  await atomically(tree, async (inside) => {
    for (const rows of forests) {
      await rewriteRows(inside, { columns: target.writes, rows: rows(), onBatch }, described);
    }
    if (rootValue !== undefined && findColumn(tree, described, tree.config.parentColumn)) {
      const { id, parent } = names.bare;
      await execute(
        inside.knex,
        sql`update ${names.table.sql} set ${parent} = ${rootValue === 'self' ? id : rootValue} where ${parent} is null`,
      );
    }
    await saveNotes(inside, { ...notes, stage: 'removed' });
  });
}

async function restoreColumns(
  tree: Tree,
  target: TargetKind,
  parentRequired: boolean,
): Promise<void> {
  const columns = await describe(tree);
  const changes: ColumnChange[] = target.boundType
    ? boundChanges(tree, columns, target.boundType)
    : [];
  const parent = findColumn(tree, columns, tree.config.parentColumn);
  if (parent && parentRequired) changes.push({ name: parent.name, nullable: false });
  await tree.dialect.catalog.changeColumns(tree.knex, tree.names.table, changes);
}

/** A parent column that was not there before, and that holds nothing to lose. */
async function isUnusedParent(tree: Tree, { from, added }: Notes): Promise<boolean> {
  const { parentColumn } = tree.config;
  if (from !== 'adjacency' || !added.includes(parentColumn)) return false;
  return !(await hasParentIds(tree, await describe(tree)));
}

function fractionIndex({ knex, config, names }: Tree): Index {
  const columns = [...config.scope, NUMER, DENOM].map((name) => physicalName(knex, name));
  return { name: names.indexes.lft.name.replace(/left$/, 'fraction'), columns, unique: true };
}

import type { Knex } from 'knex';
import { tally } from '../bulk/progress';
import { writeForest } from '../bulk/write-outline';
import type { Column, ColumnChange } from '../dialects/dialect';
import { checkOptions, rule } from '../input/options';
import { REBUILD_RULES } from '../input/rebuild-options';
import { bindTree, type Tree } from '../queries/context';
import { describe, findColumn, requireColumn } from '../rows/table-columns';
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
  type Notes,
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
  await migrate(bindTree(knex, options), async (tree, columns) => {
    const { names, config } = tree;
    if (await isDone(tree)) return;
    const hasBounds = findColumn(tree, columns, config.leftColumn) !== undefined;
    const earlier = hasBounds ? await readNotes(tree, names.pendingLock) : undefined;
    const resumed = earlier?.stage === 'removed' ? undefined : earlier;
    const notes = resumed ?? (await takeNotes(tree, columns, adoption));

    if (notes.stage === 'adding') {
      await convert(tree, columns, notes, resumed !== undefined, adoption);
    }
    if (notes.from === 'hyrarchy') await dropColumns(tree, [NUMER, DENOM]);
    const { lft, rgt, parent } = names.indexes;
    await createIndexes(tree, config.boundsOnly ? [lft, rgt] : [lft, rgt, parent]);
    await tree.dialect.catalog.analyze(tree.knex, names.table);
    await tree.dialect.catalog.renameTable(tree.knex, names.pendingLock, names.lock);
  });
}

/** A lock table alone proves nothing: it outlives a tree table that is simply dropped. */
async function isDone(tree: Tree): Promise<boolean> {
  const { lock, indexes } = tree.names;
  if (!(await tableExists(tree, lock))) return false;
  if (!(await listIndexes(tree)).some(({ name }) => name === indexes.lft.name)) return false;
  await readNotes(tree, lock);
  return true;
}

function neededColumns(tree: Tree, columns: Column[]): [string, Sql][] {
  const { config, dialect } = tree;
  const bound = new Sql(dialect.boundType(config));
  const count = sql`integer not null default 0`;
  const needed: [string | undefined, Sql][] = [
    [
      config.boundsOnly ? undefined : config.parentColumn,
      copyType(requireColumn(tree, columns, config.idColumn)),
    ],
    [config.leftColumn, bound],
    [config.rightColumn, bound],
    [config.boundsOnly ? undefined : config.depthColumn, count],
    [config.childrenCountColumn, count],
    [config.touchColumn, new Sql(dialect.catalog.timestampType)],
  ];
  return needed.filter((entry): entry is [string, Sql] => entry[0] !== undefined);
}

async function takeNotes(
  tree: Tree,
  columns: Column[],
  { from = 'adjacency', rootValue }: AddHierarchyOptions,
): Promise<Notes> {
  return {
    stage: 'adding',
    from,
    // With bounds only, it is the way down that adds the parent column.
    added: [
      ...new Set([tree.config.parentColumn, ...neededColumns(tree, columns).map(([name]) => name)]),
    ].filter((name) => !findColumn(tree, columns, name)),
    boundType: findColumn(tree, columns, tree.config.leftColumn)?.type,
    rootValue: rootValue === undefined || rootValue === null ? undefined : String(rootValue),
    parentRequired: findColumn(tree, columns, tree.config.parentColumn)?.nullable === false,
    indexes: from === 'hyrarchy' ? await indexesOn(tree, [NUMER, DENOM]) : [],
    options: storedOptions(tree),
  };
}

async function convert(
  tree: Tree,
  columns: Column[],
  notes: Notes,
  resumed: boolean,
  adoption: AddHierarchyOptions,
): Promise<void> {
  const { knex, dialect, config, names } = tree;
  // Whatever can be refused is refused here, before the first change.
  scopeDefinitions(tree, columns);
  const outlines = await readSource(tree, columns, notes, adoption);

  await dropTable(tree, names.lock);
  if (!resumed) await createLockTable(tree, columns, notes);
  await addColumns(tree, neededColumns(tree, columns));
  const changes: ColumnChange[] = boundChanges(tree, columns, dialect.boundType(config));
  const parent = findColumn(tree, columns, config.parentColumn);
  if (parent?.nullable === false) changes.push({ name: parent.name, nullable: true });
  await dialect.catalog.changeColumns(knex, names.table, changes);

  const described = await describe(tree);
  const onBatch = tally(
    adoption,
    'write',
    outlines.reduce((sum, { ids }) => sum + ids.length, 0),
  );
  await atomically(tree, async (inside) => {
    for (const outline of outlines) {
      await writeForest(inside, outline, { described, onBatch, indexed: false });
    }
    await saveNotes(inside, { ...notes, stage: 'added' });
  });
}

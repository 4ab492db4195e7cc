import { progressCounter, type ProgressCounter } from '../../bulk/progress';
import { checkLinks, readByBounds, readLinks } from '../../bulk/read-outline';
import { spreadOver } from '../../bulk/write-outline';
import type { Column } from '../../dialects/dialect';
import { hasCode, listIds, NestedSetError } from '../../errors';
import type { ScopeValues } from '../../input/scope';
import type { Link } from '../../outline/from-links';
import { numberNodes, type Outline } from '../../outline/outline';
import type { ForestContext, TreeContext } from '../../queries/context';
import { orderTerms } from '../../queries/ordering';
import { EVERY_ROW, selectFrom } from '../../queries/selection';
import { listForests } from '../../rows/forests';
import { findColumn, requireColumn } from '../../rows/table-columns';
import { selectRow, sql, Sql } from '../../sql';
import type { AddHierarchyOptions } from '../../types';
import { assertFractionsAgree, DENOM, NUMER } from './hyrarchy';
import type { MigrationNotes } from './lock-table-setup';
import { createIndexes, dropIndexes, hasParentIds } from './steps';

const FEW_FORESTS = 20;

export interface SourceForest {
  forest: ScopeValues;
  outline: Outline;
}

/** Reads the forests of a table that is yet to be converted, and refuses what would lose data. */
export async function readSource(
  context: TreeContext,
  columns: Column[],
  notes: MigrationNotes,
  options: AddHierarchyOptions,
): Promise<SourceForest[]> {
  assertColumns(context, columns, notes, options);
  const read = await chooseReader(context, columns, notes, options);
  const onRead = progressCounter(options, 'read');
  const outlines: SourceForest[] = [];
  const forests = await listForests(context);
  await withScopeIndex(context, forests.length, async () => {
    for (const forest of forests) {
      const outline = await read({ ...context, forest }, onRead);
      spreadOver(context, outline);
      outlines.push({ forest, outline });
    }
  });
  return outlines;
}

/** Without an index on the scope, each of many forests would cost a scan of the whole table. */
async function withScopeIndex(
  context: TreeContext,
  forests: number,
  work: () => Promise<void>,
): Promise<void> {
  if (forests <= FEW_FORESTS) return work();
  const { name, columns } = context.names.indexes.lft;
  const index = {
    name: name.replace(/left$/, 'scope'),
    columns: columns.slice(0, -1),
    unique: false,
  };
  await createIndexes(context, [index]);
  try {
    await work();
  } catch (error) {
    // Where the transaction is aborted, its rollback takes the index along.
    await dropIndexes(context, [index]).catch(() => undefined);
    throw error;
  }
  await dropIndexes(context, [index]);
}

function assertColumns(
  context: TreeContext,
  columns: Column[],
  { from, added }: MigrationNotes,
  { orderBy = [] }: AddHierarchyOptions,
): void {
  const {
    table,
    idColumn,
    leftColumn,
    rightColumn,
    parentColumn,
    depthColumn,
    orderColumn,
    boundsOnly,
  } = context.config;
  const needed = [
    idColumn,
    ...(orderColumn === undefined || added.includes(orderColumn) ? [] : [orderColumn]),
    ...[orderBy].flat().map((term) => (typeof term === 'string' ? term : term.column)),
    ...(from === 'adjacency' ? [] : [leftColumn, rightColumn]),
    ...(from === 'hyrarchy' ? [parentColumn, NUMER, DENOM] : []),
  ];
  for (const name of needed) requireColumn(context, columns, name);
  if (/binary|blob|bytea/.test(requireColumn(context, columns, idColumn).type)) {
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `"${idColumn}" of "${table}" is binary. Ids must be integers, UUIDs or text.`,
    );
  }

  const taken = [
    ...(from === 'adjacency' ? [leftColumn, rightColumn] : []),
    ...(boundsOnly ? [depthColumn] : []),
  ].find((name) => findColumn(context, columns, name) && !added.includes(name));
  if (taken === undefined) return;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `"${table}" already has a column "${taken}". ` +
      (taken === depthColumn
        ? 'Name the computed depth otherwise with "depthColumn".'
        : 'If it holds bounds, say of which kind with "from"; if not, set "leftColumn" and "rightColumn".'),
  );
}

type Reader = (forest: ForestContext, onRead: ProgressCounter) => Promise<Outline>;

/**
 * Parent ids decide wherever there are any, as in a rebuild; bounds then give the sibling order.
 */
async function chooseReader(
  context: TreeContext,
  columns: Column[],
  { from, added }: MigrationNotes,
  options: AddHierarchyOptions,
): Promise<Reader> {
  const { leftColumn, depthColumn } = context.config;
  const { row } = context.names;
  const hasParents = await hasParentIds(context, columns);
  if (!hasParents && (from === 'nested-set' || from === 'hausdorff')) {
    await assertBoundsSurvive(context);
    return (forest, onRead) => readByBounds(forest, options, onRead);
  }

  const ownOrder = {
    adjacency: [],
    'nested-set': leftColumn,
    hausdorff: leftColumn,
    hyrarchy: DENOM,
  }[from];
  const order = [...orderTerms(context, options.orderBy), ...orderTerms(context, ownOrder)];
  const hadDepth =
    from === 'adjacency' &&
    findColumn(context, columns, depthColumn) &&
    !added.includes(depthColumn);
  return async (forest, onRead) => {
    const outline = adoptLinks(
      context,
      await readLinks(forest, order, hasParents ? row.parent : sql`null`),
      options,
    );
    onRead(outline.ids.length);
    if (hadDepth) await assertDepthIsOurs(forest, outline, order);
    if (from === 'hyrarchy' && options.orphans !== 'root') {
      await assertFractionsAgree(forest, outline);
    }
    return outline;
  };
}

function adoptLinks(context: TreeContext, links: Link[], options: AddHierarchyOptions): Outline {
  const marker = options.rootValue ?? undefined;
  for (const link of marker === undefined ? [] : links) {
    if (link.parent === (marker === 'self' ? link.id : String(marker))) link.parent = null;
  }
  try {
    return checkLinks(context, links, options);
  } catch (error) {
    if (marker === undefined && hasCode(error, 'CORRUPT_TREE')) {
      error.message +=
        " If roots are marked by a parent of 0 or by their own id, pass rootValue: 0 or 'self'.";
    }
    throw error;
  }
}

/** A column that is called `depth` may hold something else altogether, such as centimetres. */
async function assertDepthIsOurs(
  context: ForestContext,
  { ids, parents }: Outline,
  order: Sql[],
): Promise<void> {
  const { depths } = numberNodes(parents);
  const stored = await readLinks(context, order, context.names.row.depth);
  const foreign = ids.filter(
    (_, at) => ![null, '0', String(depths[at])].includes(stored[at].parent),
  );
  if (foreign.length === 0) return;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `The column "${context.config.depthColumn}" of "${context.config.table}" holds other values than depths from 0 (rows ${listIds(foreign)}). ` +
      'Name another column with "depthColumn", or empty this one.',
  );
}

/** Where a change of type cannot be undone, it must not round two bounds into one. */
async function assertBoundsSurvive(context: TreeContext): Promise<void> {
  if (context.dialect.catalog.transactional) return;
  const { row } = context.names;
  const [lefts, rights] = [row.lft, row.rgt].map((bound) =>
    selectFrom(context, sql`${bound} as bound`, EVERY_ROW),
  );
  const type = new Sql(context.dialect.boundType(context.space));
  const counted = await selectRow<{ lost: unknown }>(
    context.knex,
    sql`select count(distinct bound) - count(distinct cast(bound as ${type})) as lost
      from (${lefts} union all ${rights}) as bounds`,
  );
  if (Number(counted?.lost) === 0) return;
  throw new NestedSetError(
    'LIMIT_EXCEEDED',
    `The bounds of "${context.config.table}" do not fit ${type.text}, so an interrupted conversion could lose their order. ` +
      'Raise "precision" or "scale", or fill a parent column first.',
  );
}

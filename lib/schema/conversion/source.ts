import { tally, type Tally } from '../../bulk/progress';
import { acceptLinks, readByBounds, readLinks } from '../../bulk/read-outline';
import { spreadOver } from '../../bulk/write-outline';
import type { Column } from '../../dialects/dialect';
import { hasCode, listIds, NestedSetError } from '../../errors';
import type { Link } from '../../outline/from-links';
import { numberNodes, type Outline } from '../../outline/outline';
import type { Tree } from '../../queries/context';
import { orderTerms } from '../../queries/ordering';
import { listForests } from '../../rows/forests';
import { findColumn, requireColumn } from '../../rows/table-columns';
import { selectRow, sql, Sql } from '../../sql';
import type { AddHierarchyOptions } from '../../types';
import { assertFractionsAgree, DENOM, NUMER } from './hyrarchy';
import type { Notes } from './lock-table-setup';
import { createIndexes, dropIndexes, hasParentIds } from './steps';

const FEW_FORESTS = 20;

/** Reads the forests of a table that is yet to be converted, and refuses what would lose data. */
export async function readSource(
  tree: Tree,
  columns: Column[],
  notes: Notes,
  options: AddHierarchyOptions,
): Promise<Outline[]> {
  assertColumns(tree, columns, notes, options);
  const read = await chooseReader(tree, columns, notes, options);
  const onRead = tally(options, 'read');
  const outlines: Outline[] = [];
  const forests = await listForests(tree);
  await withScopeIndex(tree, forests.length, async () => {
    for (const forest of forests) {
      const outline = await read({ ...tree, forest }, onRead);
      spreadOver(tree, outline);
      outlines.push(outline);
    }
  });
  return outlines;
}

/** Without an index on the scope, each of many forests would cost a scan of the whole table. */
async function withScopeIndex(
  tree: Tree,
  forests: number,
  work: () => Promise<void>,
): Promise<void> {
  if (forests <= FEW_FORESTS) return work();
  const { name, columns } = tree.names.indexes.lft;
  const index = {
    name: name.replace(/left$/, 'scope'),
    columns: columns.slice(0, -1),
    unique: false,
  };
  await createIndexes(tree, [index]);
  try {
    await work();
  } catch (error) {
    // Where the transaction is aborted, its rollback takes the index along.
    await dropIndexes(tree, [index]).catch(() => undefined);
    throw error;
  }
  await dropIndexes(tree, [index]);
}

function assertColumns(
  tree: Tree,
  columns: Column[],
  { from, added }: Notes,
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
  } = tree.config;
  const needed = [
    idColumn,
    ...(orderColumn === undefined || added.includes(orderColumn) ? [] : [orderColumn]),
    ...[orderBy].flat().map((term) => (typeof term === 'string' ? term : term.column)),
    ...(from === 'adjacency' ? [] : [leftColumn, rightColumn]),
    ...(from === 'hyrarchy' ? [parentColumn, NUMER, DENOM] : []),
  ];
  for (const name of needed) requireColumn(tree, columns, name);
  if (/binary|blob|bytea/.test(requireColumn(tree, columns, idColumn).type)) {
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `"${idColumn}" of "${table}" is binary. Ids must be integers, UUIDs or text.`,
    );
  }

  const taken = [
    ...(from === 'adjacency' ? [leftColumn, rightColumn] : []),
    ...(boundsOnly ? [depthColumn] : []),
  ].find((name) => findColumn(tree, columns, name) && !added.includes(name));
  if (taken === undefined) return;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `"${table}" already has a column "${taken}". ` +
      (taken === depthColumn
        ? 'Name the computed depth otherwise with "depthColumn".'
        : 'If it holds bounds, say of which kind with "from"; if not, set "leftColumn" and "rightColumn".'),
  );
}

type Reader = (forest: Tree, onRead: Tally) => Promise<Outline>;

/** Parent ids decide wherever there are any, as in a rebuild; bounds then give the sibling order. */
async function chooseReader(
  tree: Tree,
  columns: Column[],
  { from, added }: Notes,
  options: AddHierarchyOptions,
): Promise<Reader> {
  const { leftColumn, depthColumn } = tree.config;
  const { row } = tree.names;
  const hasParents = await hasParentIds(tree, columns);
  if (!hasParents && (from === 'nested-set' || from === 'hausdorff')) {
    await assertBoundsSurvive(tree);
    return (forest, onRead) => readByBounds(forest, options, onRead);
  }

  const ownOrder = {
    adjacency: [],
    'nested-set': leftColumn,
    hausdorff: leftColumn,
    hyrarchy: DENOM,
  }[from];
  const order = [...orderTerms(tree, options.orderBy), ...orderTerms(tree, ownOrder)];
  const hadDepth =
    from === 'adjacency' && findColumn(tree, columns, depthColumn) && !added.includes(depthColumn);
  return async (forest, onRead) => {
    const outline = adoptLinks(
      tree,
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

function adoptLinks(tree: Tree, links: Link[], options: AddHierarchyOptions): Outline {
  const marker = options.rootValue ?? undefined;
  for (const link of marker === undefined ? [] : links) {
    if (link.parent === (marker === 'self' ? link.id : String(marker))) link.parent = null;
  }
  try {
    return acceptLinks(tree, links, options);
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
  tree: Tree,
  { ids, parents }: Outline,
  order: Sql[],
): Promise<void> {
  const { depths } = numberNodes(parents);
  const stored = await readLinks(tree, order, tree.names.row.depth);
  const foreign = ids.filter(
    (_, at) => ![null, '0', String(depths[at])].includes(stored[at].parent),
  );
  if (foreign.length === 0) return;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `The column "${tree.config.depthColumn}" of "${tree.config.table}" holds other values than depths from 0 (rows ${listIds(foreign)}). ` +
      'Name another column with "depthColumn", or empty this one.',
  );
}

/** Where a change of type cannot be undone, it must not round two bounds into one. */
async function assertBoundsSurvive(tree: Tree): Promise<void> {
  if (tree.dialect.catalog.transactional) return;
  const { table, bare } = tree.names;
  const type = new Sql(tree.dialect.boundType(tree.space));
  const row = await selectRow<{ lost: unknown }>(
    tree.knex,
    sql`select count(distinct bound) - count(distinct cast(bound as ${type})) as lost
      from (select ${bare.lft} as bound from ${table.sql} union all select ${bare.rgt} from ${table.sql}) as bounds`,
  );
  if (Number(row?.lost) === 0) return;
  throw new NestedSetError(
    'LIMIT_EXCEEDED',
    `The bounds of "${tree.config.table}" do not fit ${type.text}, so an interrupted conversion could lose their order. ` +
      'Raise "precision" or "scale", or fill a parent column first.',
  );
}

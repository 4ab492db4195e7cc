import { treeColumns } from '../core/config';
import { ownCascades, type Column, type Index } from '../db/dialects/catalog';
import { findColumn, requireColumn } from '../table/columns';
import type { TreeContext } from '../table/context';
import { ddlOf } from './ddl';
import { scopeDefinitions } from './lock-table-setup';
import type { InspectedTable } from './migrate';
import { refusal } from './steps';

// What a table's definition must be like to hold a tree. Nothing here reads a row.

const NUMBER_TYPE =
  /^(unsigned )?((tiny|small|medium|big) ?)?(int(eger|\d)?|decimal|numeric|number|real|double|float)\b/;

/** The width of `ns_nulls` in the lock table's key. */
const NULLS_BYTES = 128;
const BOUND_BYTES = 30;
const MAX_MYSQL_INDEXES = 64;

export function assertFitsTree(context: TreeContext, table: InspectedTable): void {
  const { config } = context;
  if (table.obstacle !== undefined) throw refusal(`"${config.table}" ${table.obstacle}`);
  if (/binary|blob|bytea/.test(requireColumn(context, table.columns, config.idColumn).type)) {
    throw refusal(
      `"${config.idColumn}" of "${config.table}" is binary. Ids must be integers, UUIDs or text.`,
    );
  }
  scopeDefinitions(context, table.columns);
  for (const name of treeColumns(config).filter((each) => each !== config.idColumn)) {
    assertWritable(context, table, name);
  }
  if (!config.boundsOnly) assertHoldsNumbers(context, table, 'depthColumn', config.depthColumn);
  assertHoldsNumbers(context, table, 'childrenCountColumn', config.childrenCountColumn);
  assertKeysAllowTree(context, table);
  treeIndexes(context, table);
}

/**
 * Adoption gives these columns other values, and `rgt = lft + 1`, for one, no longer marks a leaf.
 */
export function assertNothingGeneratedFrom(
  context: TreeContext,
  { columns }: InspectedTable,
  rewritten: string[],
): void {
  const sources = rewritten.flatMap(
    (name) => findColumn(context, columns, name)?.name.toLowerCase() ?? [],
  );
  for (const { name, generatedAs } of columns) {
    const words = (generatedAs ?? '')
      .replace(/'[^']*'/g, '')
      .toLowerCase()
      .split(/[^\p{L}\p{N}_$]+/u);
    const source = sources.find((each) => words.includes(each));
    if (source === undefined) continue;
    throw refusal(
      `"${name}" of "${context.config.table}" is generated from "${source}", and would lose its meaning once that holds other values. Drop it first.`,
    );
  }
}

function assertWritable(context: TreeContext, { columns }: InspectedTable, name: string): void {
  if (!findColumn(context, columns, name)?.generatedAs) return;
  throw refusal(
    `"${name}" of "${context.config.table}" is a generated column, so the tree cannot write to it. Name another column.`,
  );
}

/** For the column that an option names, if it is there already. */
export function assertHoldsNumbers(
  context: TreeContext,
  table: InspectedTable,
  option: string,
  name?: string,
): void {
  const column = name === undefined ? undefined : findColumn(context, table.columns, name);
  if (!column) return;
  assertWritable(context, table, name ?? '');
  if (NUMBER_TYPE.test(column.type)) return;
  throw refusal(
    `"${name}" of "${context.config.table}" has ${column.type ? `the type ${column.type}` : 'no type'}, and would be overwritten with whole numbers. ` +
      `Name an integer column, or a new one, with "${option}".`,
  );
}

function assertKeysAllowTree(context: TreeContext, table: InspectedTable): void {
  const { config } = context;
  const cascade = config.boundsOnly ? ownCascades(table.foreignKeys).at(0) : undefined;
  if (cascade) {
    throw refusal(
      `The foreign key on (${cascade.columns.join(', ')}) of "${config.table}" is ON DELETE CASCADE. With boundsOnly that column is not kept up ` +
        'to date, so removing a node would delete children that have moved away. Drop the key, or leave out boundsOnly.',
    );
  }

  const nameOf = (name: string): string | undefined =>
    findColumn(context, table.columns, name)?.name;
  const bounds = [config.leftColumn, config.rightColumn].map(nameOf);
  const spansForests = ({ unique, isSpecial, columns }: Index): boolean =>
    unique && !isSpecial && columns.every((name) => bounds.includes(name));
  const index = config.scope.length > 0 ? table.indexes.find(spansForests) : undefined;
  if (index) {
    throw refusal(
      `"${config.table}" has a unique key on (${index.columns.join(', ')}), but bounds repeat from one scope to the next. Drop the key "${index.name}" first.`,
    );
  }
}

/**
 * The indexes to create. Where keys have a limit, the one that the parent leads does without its
 * last columns if it must.
 */
export function treeIndexes(context: TreeContext, table: InspectedTable): Index[] {
  const { config, names } = context;
  const { lft, rgt, parent } = names.indexes;
  const wanted = config.boundsOnly ? [lft, rgt] : [lft, rgt, parent];
  const { keyLimit, columns } = table;
  if (!keyLimit) return wanted;

  const widthOf = (column?: Column): [string, number] => [
    column?.name ?? '',
    column?.keyBytes ?? 0,
  ];
  const scope = config.scope.map((name) => widthOf(findColumn(context, columns, name)));
  const parentWidth = widthOf(
    findColumn(context, columns, config.parentColumn) ??
      findColumn(context, columns, config.idColumn),
  );
  const fits = (key: [string, number][]): boolean =>
    key.every(([, bytes]) => bytes <= keyLimit.column) &&
    key.reduce((sum, [, bytes]) => sum + bytes, 0) <= keyLimit.total;
  for (const key of [scope, config.boundsOnly ? [] : [parentWidth]]) {
    if (fits(key === scope ? [...key, ['', NULLS_BYTES]] : key)) continue;
    throw refusal(
      `(${key.map(([name]) => name).join(', ')}) of "${config.table}" is too long for an index, which takes ${keyLimit.column} bytes here, ` +
        'and up to four for a character. Shorten the columns, or give them a narrower character set.',
    );
  }
  if (new Set([...table.indexes, ...wanted].map(({ name }) => name)).size > MAX_MYSQL_INDEXES) {
    throw refusal(
      `"${config.table}" has no room for ${wanted.length} more indexes: MySQL allows ${MAX_MYSQL_INDEXES}.`,
    );
  }

  const key: [string, number][] = [parentWidth, ...scope, ['', BOUND_BYTES]];
  while (!config.boundsOnly && !fits(key)) key.pop();
  return wanted.map((index) =>
    index === parent ? { ...index, columns: index.columns.slice(0, key.length) } : index,
  );
}

/** On MySQL, where a refusal half way could not be taken back. The others roll back. */
export async function assertDroppable(
  context: TreeContext,
  { columns }: InspectedTable,
  unwanted: string[],
): Promise<void> {
  const { knex, names, config } = context;
  const present = unwanted.flatMap((name) => findColumn(context, columns, name)?.name ?? []);
  const dependent = await ddlOf(context).dependentOf?.(knex, names.table, present);
  if (dependent === undefined) return;
  throw refusal(
    `"${config.table}" is to lose the columns ${present.join(', ')}, but this depends on them: ${dependent}. Drop it first.`,
  );
}

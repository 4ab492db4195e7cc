import { parse } from 'node:path';
import type { Knex } from 'knex';
import type { Column } from '../../dialects/catalog';
import { numberNodes, ROOT } from '../../outline/outline';
import { createContext, type TreeContext } from '../../queries/context';
import { hasRows } from '../../rows/load-nodes';
import { addHierarchy } from '../../schema/add-hierarchy';
import { dropTable } from '../../schema/conversion/lock-table-setup';
import { describeTable, findColumn, requireColumn } from '../../storage/columns';
import { findTrees } from '../../storage/find-trees';
import type { AnyRow, NestedSetOptions } from '../../types';
import { printable } from '../../views/text';
import { withConnection } from '../connection';
import { badInput, notice } from '../failure';
import { createTable, mapToNewTable, mapToTable, toSnakeCase, type Mapping } from '../import-table';
import { readFileTree, type FileTree } from '../reading';
import type { ReadFlags } from '../reading/sheet';
import { repositoryFor, scopeFrom, type TreeFlags } from '../target';
import { count, withProgress } from '../terminal';

type ImportFlags = TreeFlags & ReadFlags;

export async function importFile(path: string, flags: ImportFlags): Promise<void> {
  // The whole file is read and checked before the database is touched.
  const file = await readFileTree(path, flags);
  const table = flags.table ?? (toSnakeCase(parse(path).name) || 'nodes');
  const scope = Object.keys(scopeFrom(flags));

  await withConnection(flags, true, async (knex) => {
    const known = (await findTrees(knex, flags.schema)).find((each) => each.table === table);
    const context = createContext(knex, known ?? { table, schema: flags.schema, scope });
    const isNew = (await describeTable(context)).length === 0;
    const load = (inside: Knex): Promise<void> =>
      store({ ...context, knex: inside }, file, flags, isNew, known);
    if (!known && context.dialect.catalog.transactional) return knex.transaction(load);
    try {
      await load(knex);
    } catch (error) {
      const { names } = context;
      for (const made of isNew ? [names.table, names.lock, names.pendingLock] : []) {
        await dropTable(context, made).catch(() => undefined);
      }
      throw error;
    }
  });

  const { depths } = numberNodes(file.parents);
  const roots = depths.filter((depth) => depth === 0).length;
  const levels = depths.reduce((deepest, depth) => Math.max(deepest, depth), 0) + 1;
  console.log(
    printable(
      `Imported ${count(depths.length, 'node')} into "${table}": ${count(roots, 'root')}, ${count(levels, 'level')}.`,
    ),
  );
}

async function store(
  context: TreeContext,
  file: FileTree,
  flags: ImportFlags,
  isNew: boolean,
  known?: NestedSetOptions,
): Promise<void> {
  const { knex, config, names } = context;
  const columns = isNew ? [] : await describeTable(context);
  const mapping = isNew ? mapToNewTable(file, config) : mapToTable(file, config, columns);
  const unnamed = flags.scope
    ? []
    : config.scope.filter((column) => !mapping.some(([name]) => name === column));
  const required = unnamed.filter((name) => findColumn(context, columns, name)?.nullable === false);
  if (required.length > 0) {
    throw badInput(
      `"${config.table}" needs a scope. Pass ${required.map((name) => `--scope ${name}=<value>`).join(' ')}.`,
    );
  }
  if (unnamed.length > 0) notice(`No --scope was given, so ${unnamed.join(' and ')} will be NULL.`);
  if (isNew) await createTable(context, file, mapping);
  // An empty table that is no tree yet may be what an interrupted import has left.
  else if (!known && (await hasRows(context))) {
    throw badInput(
      `"${config.table}" has rows but is no tree. Convert it first (migration ${config.table} --from adjacency), or choose another --table.`,
    );
  }
  if (!known) await addHierarchy(knex, config);

  const values = nestedValues(context, file, mapping, await describeTable(context));
  await withProgress((onProgress) =>
    repositoryFor(knex, config, flags).insertTree(values, undefined, { onProgress }),
  );
  if (file.ids) await context.dialect.catalog.resumeIds(knex, names.table, config.idColumn);
  await context.dialect.catalog.analyze(knex, names.table);
}

function nestedValues(
  context: TreeContext,
  { parents, ids }: FileTree,
  mapping: Mapping,
  columns: Column[],
): AnyRow[] {
  const { idColumn } = context.config;
  const columnOf = (name: string): Column => requireColumn(context, columns, name);
  // A database would quietly make 7 of 007, and so perhaps one id of two.
  const unfit = /int/.test(columnOf(idColumn).type)
    ? ids?.find((id) => !/^(0|-?[1-9]\d*)$/.test(id))
    : undefined;
  if (unfit !== undefined) {
    throw badInput(
      `The id ${unfit} does not fit the integer ids of "${context.config.table}". Import into a new table with --table.`,
    );
  }

  const writers = mapping.map(([name, field]) => ({
    name,
    field,
    convert: converterFor(columnOf(name)),
  }));
  const nodes = Array.from(parents, (_, node) => {
    const values: AnyRow & { children?: AnyRow[] } = ids ? { [idColumn]: ids[node] } : {};
    for (const { name, field, convert } of writers) {
      values[name] = convert(field.valueAt(node) ?? null);
    }
    return values;
  });
  const tops: AnyRow[] = [];
  nodes.forEach((values, node) =>
    (parents[node] === ROOT ? tops : (nodes[parents[node]].children ??= [])).push(values),
  );
  return tops;
}

function converterFor({ type, nullable }: Column): (value: unknown) => unknown {
  const isText = /char|text/.test(type);
  const isBinary = /blob|bytea|binary/.test(type);
  return (value) => {
    // Left out, an empty cell gets the column's default.
    if (value === null) return nullable ? null : undefined;
    if (typeof value === 'object') return JSON.stringify(value);
    if (isBinary) return Buffer.from(String(value), 'base64');
    return isText ? String(value) : value;
  };
}

import { extname, resolve } from 'node:path';
import type { Knex } from 'knex';
import { computedColumns } from '../../core/config';
import { nodeNotFound } from '../../core/errors';
import { nestByParents, parentsIn } from '../../core/nesting';
import { ROOT } from '../../core/outline';
import { drawLines, labelOf, visit } from '../../core/text';
import type { AnyRow, Nested, NestedSetConfig } from '../../core/types';
import { wholeForest } from '../../core/whole-forest';
import { join, quotePhysical, sql, Sql, toRaw } from '../../db/sql';
import { fullTree } from '../../queries/lists';
import { siblingOrder } from '../../queries/ordering';
import type { NestedSetRepository } from '../../repository';
import { readColumns } from '../../table/columns';
import { createContext } from '../../table/context';
import { fileValues } from '../column-values';
import { badInput, notice } from '../failure';
import { findKnexfile } from '../knexfile';
import { chooseLabel, LABEL_SAMPLE } from '../label';
import type { Field } from '../reading/file-tree';
import { scopeFrom, withTree, type TreeFlags } from '../target';
import { writeLines } from '../terminal';
import { csvLines, jsonLines, mermaidLines } from '../writing/export';
import { assertReplaceable, writeOutputFile } from '../writing/output-file';

interface OutputFlags extends TreeFlags {
  depth?: number;
  label?: string;
  ids?: boolean;
  format?: string;
  output?: string;
}

const FORMATS: Partial<Record<string, string>> = {
  '.csv': 'csv',
  '.mmd': 'mermaid',
  '.mermaid': 'mermaid',
};

/** The nodes with their values as a file has them. */
async function readBranch(
  knex: Knex,
  config: NestedSetConfig,
  node: string | undefined,
  flags: OutputFlags,
  format: string = 'drawing',
): Promise<Nested[]> {
  const context = createContext(knex, config, flags.scope && scopeFrom(flags));
  const columns = await readColumns(context);
  if (['json', 'csv'].includes(format) && columns.some(({ name }) => name === 'children')) {
    throw badInput(
      `"${config.table}" has a column named "children", which an export would lose. Rename it first.`,
    );
  }
  const reader = fileValues(context.dialect, format === 'json');
  const values = columns.map((column, at) => ({
    name: column.name,
    alias: `ns_value${at}`,
    ...reader(column, sql`${context.names.tableAlias}.${quotePhysical(knex, column.name)}`),
  }));
  const selected = join(values.map(({ select, alias }) => sql`${select} as ${new Sql(alias)}`));
  const list = fullTree(context, node ?? wholeForest, { maxDepth: flags.depth }, siblingOrder);
  const rows = await list.select<AnyRow[]>(toRaw(knex, selected));
  if (node !== undefined && rows.length === 0) throw nodeNotFound(config, node);
  rows.forEach((read, at) => {
    const row: AnyRow = (rows[at] = {});
    for (const { name, alias, parse } of values) {
      row[name] = read[alias] === null ? null : parse(read[alias]);
    }
  });
  return nestByParents(rows, parentsIn(rows, config));
}

function labelColumn(tops: Nested[], config: NestedSetConfig): string | undefined {
  const [rows, parents, lineage]: [Nested[], number[], number[]] = [[], [], []];
  for (const { node, level } of visit(tops)) {
    parents.push(level > 0 ? lineage[level - 1] : ROOT);
    if ((lineage[level] = rows.push(node) - 1) === LABEL_SAMPLE) break;
  }
  const own = [config.parentColumn, ...computedColumns(config), 'children'];
  const fields = Object.keys(tops.at(0) ?? {})
    .filter((header) => !own.includes(header))
    .map((header): Field => ({
      header,
      isName: /^name$/i.test(header),
      valueAt: (at) => rows[at][header],
    }));
  return chooseLabel(fields, parents)?.header;
}

function labelFor(
  { config }: NestedSetRepository,
  tops: Nested[],
  flags: OutputFlags,
): (row: AnyRow) => string {
  const label = flags.label ?? labelColumn(tops, config);
  return (row) =>
    labelOf(row, label, config.idColumn) + (flags.ids ? ` [${String(row[config.idColumn])}]` : '');
}

export function print(node: string | undefined, flags: OutputFlags): Promise<void> {
  return withTree(flags, async (tree, knex) => {
    const tops = await readBranch(knex, tree.config, node, flags);
    await writeLines(drawLines(tops, labelFor(tree, tops, flags)));
  });
}

export async function exportTree(node: string | undefined, flags: OutputFlags): Promise<void> {
  // Before a knexfile changes the working folder.
  const path = flags.output === undefined ? undefined : resolve(flags.output);
  if (path !== undefined) await assertReplaceable(path, findKnexfile(flags));
  const extension = extname(path ?? '').toLowerCase();
  const format = flags.format ?? FORMATS[extension];
  if (format === undefined && !['', '.json'].includes(extension)) {
    notice(`The export is JSON, as "${extension}" is no format that it writes.`);
  }
  const write = async (tree: NestedSetRepository, knex: Knex): Promise<void> => {
    const tops = await readBranch(knex, tree.config, node, flags, format ?? 'json');
    if (tops.length === 0) notice(`There are no nodes${flags.scope ? ' in this scope' : ''}.`);
    const lines =
      format === 'mermaid'
        ? mermaidLines(tops, labelFor(tree, tops, flags))
        : (format === 'csv' ? csvLines : jsonLines)(tops, tree.config);
    await (path === undefined ? writeLines(lines) : writeOutputFile(path, lines));
  };
  return withTree(flags, write);
}

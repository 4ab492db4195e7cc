import { extname, resolve } from 'node:path';
import type { Knex } from 'knex';
import { computedColumns } from '../../core/config';
import { nodeNotFound } from '../../core/errors';
import { ROOT } from '../../core/outline';
import { drawLines, labelOf, visit } from '../../core/text';
import type { AnyRow, Nested, NestedSetConfig } from '../../core/types';
import { wholeForest } from '../../core/whole-forest';
import type { NestedSetRepository } from '../../repository';
import { badInput, notice } from '../failure';
import { findKnexfile } from '../knexfile';
import { chooseLabel, LABEL_SAMPLE } from '../label';
import type { Field } from '../reading/file-tree';
import { withTree, type TreeFlags } from '../target';
import { writeLines } from '../terminal';
import { csvLines, jsonLines, mermaidLines } from '../writing/export';
import { restoreLargeIntegers } from '../writing/large-integers';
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

async function readBranch(
  tree: NestedSetRepository,
  node: string | undefined,
  { depth }: OutputFlags,
): Promise<Nested[]> {
  const tops = await tree.nested(node ?? wholeForest, { maxDepth: depth });
  if (node !== undefined && tops.length === 0) throw nodeNotFound(tree.config, node);
  return tops;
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
  return withTree(flags, async (tree) => {
    const tops = await readBranch(tree, node, flags);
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
    const tops = await readBranch(tree, node, flags);
    if (tops.length === 0) notice(`There are no nodes${flags.scope ? ' in this scope' : ''}.`);
    if (format !== 'mermaid' && 'children' in ((await tree.fullTree().first()) ?? {})) {
      throw badInput(
        `"${tree.config.table}" has a column named "children", which an export would lose. Rename it first.`,
      );
    }
    await restoreLargeIntegers(tree, knex, tops);
    const lines =
      format === 'mermaid'
        ? mermaidLines(tops, labelFor(tree, tops, flags))
        : (format === 'csv' ? csvLines : jsonLines)(tops, tree.config);
    await (path === undefined ? writeLines(lines) : writeOutputFile(path, lines));
  };
  return withTree(flags, write, { jsonAsText: format === 'csv' });
}

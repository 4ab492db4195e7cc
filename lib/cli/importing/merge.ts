import { groupBy } from '../../core/collections';
import { NestedSetError } from '../../core/errors';
import { ROOT, type ParentArray } from '../../core/outline';
import type { AnyRow, SyncResult } from '../../core/types';
import { ALWAYS, quotePhysical, sql } from '../../db/sql';
import { readBranches, type RecordedOutline } from '../../store/branches';
import { loadIds } from '../../store/load';
import type { ForestContext, TreeContext } from '../../table/context';
import { MAX_SYNC_ENTRIES, previewSync, sync } from '../../writes/sync';
import { fileValues, kindOf } from '../column-values';
import { badInput, notice } from '../failure';
import { isOutside, type FileTree } from '../reading/file-tree';
import { isLabel } from '../reading/headers';
import { count } from '../terminal';
import { labelSql, matchNodes, type ChildReader, type NamedRecord } from './match';
import { listToSync } from './merge-list';
import { valuesOf, type ImportSource } from './source';

export interface MergeFlags {
  missing?: 'keep' | 'remove' | 'refuse';
  dryRun?: boolean;
}

type StoredForest = RecordedOutline & { records: NamedRecord[] };

function childReader({ ids, parents, records }: StoredForest): ChildReader {
  const children = groupBy(ids.keys(), (at) => (parents[at] === ROOT ? null : ids[parents[at]]));
  return (parent) => (children.get(parent) ?? []).map((at) => records[at]);
}

/** For each column of text or bytes, the nodes that hold an empty value, which a CSV cannot tell from NULL. */
async function findEmptyTexts(
  context: ForestContext,
  { columns }: ImportSource,
): Promise<Map<string, Set<string>>> {
  const found = new Map<string, Set<string>>();
  for (const { column } of columns) {
    const mayBeEmpty =
      ['text', 'binary'].includes(kindOf(context.dialect, column)) ||
      column.type.startsWith('set(');
    if (!mayBeEmpty || !column.nullable) continue;
    const where = sql`length(${context.names.tableAlias}.${quotePhysical(context.knex, column.name)}) = 0`;
    found.set(column.name, new Set(await loadIds(context, { where })));
  }
  return found;
}

/** What the file does not mention stays as it is, and an empty cell empties the column. */
function valuesOfStored(
  context: TreeContext,
  source: ImportSource,
  node: number,
  id: string,
  emptyTexts: Map<string, Set<string>>,
): AnyRow {
  const values = { ...valuesOf(context, source, node), [context.config.idColumn]: id };
  for (const { column, field } of source.columns) {
    const cell = field.valueAt(node);
    if (cell === undefined || (cell === null && emptyTexts.get(column.name)?.has(id))) {
      delete values[column.name];
    }
  }
  return values;
}

/** An export of a branch has one known root, which the table has under a parent. */
function topOfBranch(
  { parents }: FileTree,
  nodes: number[],
  stored: ParentArray,
  storedAt: Map<number, number>,
): number | undefined {
  const tops = nodes.filter((node) => parents[node] === ROOT && storedAt.has(node));
  const at = tops.length === 1 && nodes.length > 1 ? storedAt.get(tops[0]) : undefined;
  if (at === undefined || stored.parents[at] === ROOT) return undefined;
  // A file that lists one of the node's ancestors turns the tree around on purpose.
  const listed = new Set(storedAt.values());
  for (let above = stored.parents[at]; above !== ROOT; above = stored.parents[above]) {
    if (listed.has(above)) return undefined;
  }
  return tops[0];
}

/** Makes one forest look like the file's part of it. */
export async function mergeNodes(
  context: ForestContext,
  source: ImportSource,
  nodes: number[],
  { missing = 'keep', dryRun }: MergeFlags,
): Promise<SyncResult & { kept: number }> {
  const { file } = source;
  const { idColumn } = context.config;
  assertMergeFits(source, nodes);
  const stored = (await readBranches(context, {
    where: ALWAYS,
    probes: { ns_label: labelSql(context, source) },
  })) as StoredForest;
  const matches = await matchNodes(context, source, nodes, childReader(stored));
  const indexOf = new Map(stored.ids.map((id, at) => [id, at]));
  const storedAt = new Map<number, number>();
  for (const [node, id] of matches) {
    const at = indexOf.get(id);
    if (at === undefined) {
      throw badInput(
        `Line ${file.lineOf(node)} names node ${id}, which has no place in the tree. Run rebuild first.`,
      );
    }
    storedAt.set(node, at);
  }

  const top = topOfBranch(file, nodes, stored, storedAt);
  const keepsPlace = (node: number): boolean =>
    storedAt.has(node) && (!!file.isFlat || node === top || isOutside(file, node));
  const knownTops = nodes.filter((node) => file.parents[node] === ROOT && storedAt.has(node));
  const isPart = !file.isFlat && knownTops.length > 0 && knownTops.every(keepsPlace);
  if (isPart) {
    notice(
      'The file holds only branches of the tree. They keep their place, and the rest is left alone.',
    );
  }
  const emptyTexts = await findEmptyTexts(context, source);
  const entryOf = (node: number): AnyRow => {
    const id = matches.get(node);
    if (id === undefined) return valuesOf(context, source, node);
    return isOutside(file, node)
      ? { [idColumn]: id }
      : valuesOfStored(context, source, node, id, emptyTexts);
  };
  const bareEntry = (at: number): AnyRow => ({ [idColumn]: stored.ids[at] });
  const list = listToSync(
    { file, nodes, stored, storedAt, keepsPlace, entryOf, bareEntry },
    isPart && missing !== 'keep',
  );

  const comparing = { ...context, valueReader: fileValues(context.dialect, !!file.isJson) };
  const result = await (dryRun
    ? previewSync(comparing, list, missing)
    : sync(comparing, list, { missing, unknown: 'insert' }));
  return { ...result, kept: missing === 'keep' && !isPart ? stored.ids.length - storedAt.size : 0 };
}

function assertMergeFits({ ids, label }: ImportSource, nodes: number[]): void {
  if (!ids && !(label?.[1].isName || isLabel(label?.[1].header ?? ''))) {
    throw badInput(
      '--merge finds nodes by id or by name, and the file has neither. Name the column with --id or --name.',
    );
  }
  if (nodes.length > MAX_SYNC_ENTRIES) {
    throw new NestedSetError(
      'LIMIT_EXCEEDED',
      `--merge takes at most ${count(MAX_SYNC_ENTRIES, 'node')} of one forest. Split the file by its roots.`,
    );
  }
}

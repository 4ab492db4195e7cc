import { groupBy, inBatches } from '../../core/collections';
import { ROOT } from '../../core/outline';
import { join, quotePhysical, sql, type Sql } from '../../db/sql';
import { preorder } from '../../queries/ordering';
import type { Selection } from '../../queries/selection';
import { canonicalIds } from '../../reads/nodes';
import { isPlainInteger } from '../../store/ids';
import { byIds, load } from '../../store/load';
import { isTrashed } from '../../store/stored-node';
import { withDeleted, type ForestContext, type TreeContext } from '../../table/context';
import { badInput } from '../failure';
import { isOutside } from '../reading/file-tree';
import { comparable, textOf } from '../reading/sheet';
import { count } from '../terminal';
import type { ImportSource } from './source';

/** The stored id of each node of the file that the table has. */
export type Matches = Map<number, string>;

export interface NamedRecord {
  id: string;
  ns_label: string | null;
}

/** The stored children of a node, or the roots, in their order. */
export type ChildReader = (parent: string | null) => Promise<NamedRecord[]> | NamedRecord[];

const BATCH_KEYS = 5000;

export function labelSql({ knex, dialect, names }: TreeContext, { label }: ImportSource): Sql {
  return label
    ? dialect.asText(sql`${names.tableAlias}.${quotePhysical(knex, label[0])}`)
    : sql`null`;
}

export function readNamed(
  context: ForestContext,
  source: ImportSource,
  selection: Selection,
): Promise<NamedRecord[]> {
  return load<NamedRecord>(context, {
    ...selection,
    probes: { ns_label: labelSql(context, source) },
    tail: sql`order by ${join(preorder(context))}`,
  });
}

async function matchByIds(
  context: ForestContext,
  source: ImportSource,
  nodes: number[],
  matches: Matches,
): Promise<void> {
  const { ids = [], hasIntegerIds, file } = source;
  const everyRow = withDeleted(context);
  const hasId = (node: number): boolean =>
    ids[node] !== undefined && (!hasIntegerIds || isPlainInteger(ids[node]));
  for (const batch of inBatches(nodes.filter(hasId), BATCH_KEYS)) {
    const keys = batch.map((node) => ({ id: ids[node] ?? '', node }));
    const records = await load(
      everyRow,
      byIds(
        everyRow,
        keys.map(({ id }) => id),
      ),
    );
    const recordOf = new Map(records.map((record) => [record.id, record]));
    const unfound = keys.filter(({ id }) => !recordOf.has(id));
    const spellings = await canonicalIds(
      everyRow,
      keys.length - unfound.length < records.length ? unfound : [],
    );
    for (const key of keys) {
      const record = recordOf.get(spellings.get(key) ?? key.id);
      if (record && isTrashed(record)) {
        throw badInput(
          `Line ${file.lineOf(key.node)} names node ${key.id}, which is in the trash. Restore it first, or remove the line.`,
        );
      }
      if (record) matches.set(key.node, record.id);
    }
  }
}

function groupByName<Item>(items: Item[], nameOf: (item: Item) => unknown): Map<string, Item[]> {
  return groupBy(items, (item) => comparable(textOf(nameOf(item))));
}

function ambiguous({ file }: ImportSource, node: number, name: string, stored: number): Error {
  return badInput(
    `Line ${file.lineOf(node)} cannot be matched: the table has ${count(stored, 'node')} named "${name}" there. Tell them apart by ids, as an export has them.`,
  );
}

/** A parent that is given by name may be anywhere in the forest. */
async function matchByNames(
  context: ForestContext,
  source: ImportSource,
  parents: number[],
  matches: Matches,
): Promise<void> {
  const nameOf = (node: number): string => textOf(source.label?.[1].valueAt(node));
  for (const batch of inBatches(parents, BATCH_KEYS)) {
    const where = sql`${labelSql(context, source)} in (${join(batch.map(nameOf))})`;
    const stored = groupByName(
      await readNamed(context, source, { where }),
      (record) => record.ns_label,
    );
    for (const node of batch) {
      const found = stored.get(comparable(nameOf(node))) ?? [];
      if (found.length > 1) throw ambiguous(source, node, nameOf(node), found.length);
      if (found.length === 1) matches.set(node, found[0].id);
    }
  }
}

/** Siblings of one name are paired in their order, if the file has as many as the table. */
async function* matchByPaths(
  source: ImportSource,
  nodes: number[],
  matches: Matches,
  childrenOf: ChildReader,
): AsyncGenerator<number> {
  const { file, ids, label } = source;
  const withoutIds = nodes.filter((node) => ids?.[node] === undefined && !isOutside(file, node));
  const families = groupBy(withoutIds, (node) => file.parents[node]);
  const taken = new Set(matches.values());
  for (const [parent, family] of label ? families : []) {
    const parentId = parent === ROOT ? null : matches.get(parent);
    if (parentId === undefined) continue;
    const free = (await childrenOf(parentId)).filter(({ id }) => !taken.has(id));
    const stored = groupByName(free, (record) => record.ns_label);
    for (const [name, namesakes] of groupByName(family, (node) => label?.[1].valueAt(node))) {
      const found = stored.get(name) ?? [];
      if (found.length > 0 && found.length !== namesakes.length) {
        throw ambiguous(source, namesakes[0], name, found.length);
      }
      for (const [at, { id }] of found.entries()) {
        matches.set(namesakes[at], id);
        yield namesakes[at];
      }
    }
  }
}

/**
 * Finds the file's nodes in the table: by id, or else by path. `onMatch` may throw to stop. Without
 * `childrenOf`, paths are not followed.
 */
export async function matchNodes(
  context: ForestContext,
  source: ImportSource,
  nodes: number[],
  childrenOf?: ChildReader,
  onMatch?: (node: number) => void,
): Promise<Matches> {
  const { file, ids } = source;
  const matches: Matches = new Map();
  const outside = nodes.filter((node) => isOutside(file, node));
  await matchByIds(context, source, nodes, matches);
  await matchByNames(
    context,
    source,
    outside.filter((node) => ids?.[node] === undefined),
    matches,
  );
  const missing = outside.find((node) => !matches.has(node));
  if (missing !== undefined && file.outside?.refusal) throw file.outside.refusal(missing);
  for (const node of matches.keys()) onMatch?.(node);
  if (childrenOf) {
    for await (const node of matchByPaths(source, nodes, matches, childrenOf)) onMatch?.(node);
  }
  return matches;
}

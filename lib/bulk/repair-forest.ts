import type { Column } from '../dialects/catalog';
import { batchColumn } from '../dialects/common';
import { numberNodes, type Numbering, type Outline } from '../outline/outline';
import type { ForestContext } from '../queries/context';
import { boundsColumns, type NodeRecord } from '../rows/stored-node';
import { ALWAYS, join, quote, sql } from '../sql';
import { rewriteRows } from './batches';
import type { ProgressCounter } from './progress';
import { scanByLeft } from './scan';
import { spreadMarks } from './spread-marks';
import { linkValues, writeForest } from './write-outline';

/** Makes a forest match its outline. Bounds that do so already are left alone. */
export async function repairForest(
  context: ForestContext,
  shape: Outline,
  described: Column[],
  onBatch: ProgressCounter,
): Promise<void> {
  const outline = await spreadMarks(context, shape, described);
  const numbering = numberNodes(outline.parents);
  const links = linkValues(context, outline, numbering);
  const wrong = await nodesWithWrongLinks(context, outline, numbering, links);
  if (!wrong) return writeForest(context, outline, { described, onBatch, indexed: true });

  onBatch(outline.ids.length - wrong.length);
  function* rows(nodes: number[]): Generator<(string | null)[]> {
    for (const at of nodes) yield [outline.ids[at], ...links.of(at)];
  }
  await rewriteRows(
    context,
    { columns: links.columns, rows: rows(wrong), onBatch, everyRow: true },
    described,
  );
}

/** Undefined as soon as the bounds turn out to describe another tree than the outline, or none. */
async function nodesWithWrongLinks(
  context: ForestContext,
  { ids }: Outline,
  { preorder, depths }: Numbering,
  links: ReturnType<typeof linkValues>,
): Promise<number[] | undefined> {
  const { knex, dialect, names, space } = context;
  const stored = links.columns.map(
    (name, at) =>
      sql`${dialect.asText(sql`${names.self}.${quote(knex, name)}`)} as ${batchColumn(at)}`,
  );
  const wrong: number[] = [];
  // The right bounds of the next node's ancestors, and the last bound that has been passed.
  const open = [space.root.rgt];
  let passed = space.root.lft;
  let seen = 0;
  type Scanned = NodeRecord & { [column: `c${number}`]: string | null };
  for await (const page of scanByLeft<Scanned>(
    context,
    join([boundsColumns(context), ...stored]),
    ALWAYS,
  )) {
    for (const record of page) {
      const at = preorder[seen++];
      const [lft, rgt] = [space.decode(record.lft), space.decode(record.rgt)];
      if (record.id !== ids[at] || !lft || !rgt) return undefined;
      passed = open.splice(depths[at] + 1).at(0) ?? passed;
      if (!lft.gt(passed) || !rgt.gt(lft) || !rgt.lt(open[depths[at]])) return undefined;
      open.push(rgt);
      passed = lft;
      if (links.of(at).some((value, column) => record[`c${column}`] !== value)) wrong.push(at);
    }
  }
  return seen === ids.length ? wrong : undefined;
}

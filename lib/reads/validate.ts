import { inBatches } from '../core/collections';
import type { StoredOption } from '../core/config';
import { Inspection, type Finding } from '../core/inspection';
import { callback, checkOptions } from '../core/options';
import type { Link } from '../core/outline';
import { progressCounter, type ProgressCounter } from '../core/progress';
import { field } from '../core/rows';
import type {
  AnyRow,
  NodeId,
  Problem,
  ProblemKind,
  ProgressOptions,
  Validation,
} from '../core/types';
import { ALWAYS, quote, sql } from '../db/sql';
import { inSnapshot } from '../db/transaction';
import { nodeBuilder } from '../queries/node-builder';
import { assertForestIsGone, listForests } from '../store/forests';
import { repeatedIds } from '../store/ids';
import { byIds } from '../store/load';
import { scanById, scanByLeft } from '../store/scan';
import { isTrashed, isUnplaced, nodeColumns, type NodeRecord } from '../store/stored-node';
import { storageView, type ForestContext, type TreeContext } from '../table/context';
import { showScope } from '../table/scope';
import { differencesFrom, lockTableProblem, readStoredTable } from '../table/stored-tree';

/** For each option, the nearest kind of problem to the damage that a difference in it would do. */
const KINDS: Record<StoredOption, ProblemKind> = {
  leftColumn: 'missing-bounds',
  rightColumn: 'missing-bounds',
  precision: 'missing-bounds',
  scale: 'missing-bounds',
  maxBound: 'missing-bounds',
  idColumn: 'wrong-parent',
  parentColumn: 'wrong-parent',
  boundsOnly: 'wrong-parent',
  depthColumn: 'wrong-depth',
  scope: 'wrong-scope',
  childrenCountColumn: 'wrong-counter',
  touchColumn: 'wrong-counter',
  deletedColumn: 'wrong-parent',
};

export async function validate(
  context: TreeContext,
  options?: ProgressOptions,
): Promise<Validation> {
  checkOptions('validate', options, { onProgress: callback });
  return inSnapshot(storageView(context), async (snapshot) => {
    const stored = await readStoredTable(snapshot, context.config.leftColumn);
    const differences = differencesFrom(snapshot, stored);
    // Rows cannot be judged by options that they were not written with.
    if (differences.length > 0) {
      const problems = differences.map((each) => ({ kind: KINDS[each.option], id: '', ...each }));
      return { valid: false, problems };
    }

    const onPage = progressCounter(options, 'read');
    const problems: Problem[] = [];
    const message = await lockTableProblem(snapshot, stored);
    // The lock table's rows are the virtual roots, which is why this is the nearest kind.
    if (message !== undefined) {
      problems.push({ kind: 'missing-bounds', id: '', option: 'table', message });
    }
    // This reads the whole table, so it is asked at most once, and only if some orphan needs it.
    let repeated: Promise<string[]> | undefined;
    const idsRepeat = async (): Promise<boolean> =>
      (await (repeated ??= repeatedIds(snapshot))).length > 0;
    for (const forest of await listForests(snapshot)) {
      const one = { ...snapshot, forest };
      let size = 0;
      const { findings, orphans } = await inspect(one, (rows) => {
        size += rows;
        onPage(rows);
      });
      if (size === 0) await assertForestIsGone(snapshot, forest);
      const found = findings.concat(await explainOrphans(snapshot, orphans, idsRepeat));
      const ids = await existingIds(
        one,
        found.map(({ id }) => id),
      );
      const where = context.forest ? '' : ` Its scope is (${showScope(context.config, forest)}).`;
      for (const { kind, id, message } of found) {
        problems.push({ kind, id: ids.get(id) ?? id, message: message + where });
      }
    }
    return { valid: problems.length === 0, problems };
  });
}

async function inspect(
  context: ForestContext,
  onPage: ProgressCounter,
): Promise<ReturnType<Inspection['finish']>> {
  const { childrenCountColumn: counter } = context.config;
  const { tableAlias, qualified } = context.names;
  const columns = counter
    ? sql`${nodeColumns(context)}, ${tableAlias}.${quote(context.knex, counter)} as counter`
    : nodeColumns(context);
  const count = (value: unknown): number | undefined =>
    value === undefined ? undefined : Number(value ?? NaN);

  const inspection = new Inspection(context.adjacencyColumns !== undefined);
  for (const pages of [
    scanByLeft(context, columns, ALWAYS),
    scanById(context, columns, sql`${qualified.lft} is null`),
  ]) {
    for await (const page of pages) {
      for (const {
        id,
        parent,
        lft,
        rgt,
        depth,
        counter,
        ns_deleted_at: deletedAt,
      } of page as (NodeRecord & {
        counter?: unknown;
      })[]) {
        const bounds = { lft: context.space.decode(lft), rgt: context.space.decode(rgt) };
        inspection.add({
          id,
          parent,
          ...bounds,
          isUnplaced: isUnplaced({ id, lft, rgt }),
          depth: count(depth),
          counter: count(counter),
          isTrashed: isTrashed({ ns_deleted_at: deletedAt }),
        });
      }
      if (page.length > 0) onPage(page.length);
    }
  }
  return inspection.finish();
}

async function explainOrphans(
  context: TreeContext,
  orphans: Link[],
  idsRepeat: () => Promise<boolean>,
): Promise<Finding[]> {
  const elsewhere = await existingIds(
    context,
    orphans.flatMap(({ parent }) => parent ?? []),
  );
  // Where ids repeat, a row with the parent's id in another scope is just another node.
  if (elsewhere.size > 0 && (await idsRepeat())) elsewhere.clear();
  return orphans.map(({ id, parent }) =>
    elsewhere.has(parent ?? '')
      ? {
          kind: 'wrong-scope',
          id,
          message: `Node ${id} is in another scope than its parent ${parent}.`,
        }
      : {
          kind: 'orphan',
          id,
          message: `Node ${id} has the parent ${parent}, which does not exist.`,
        },
  );
}

/** Those of the ids that some visible row has, each in the form in which rows carry it. */
async function existingIds(context: TreeContext, ids: string[]): Promise<Map<string, NodeId>> {
  const found = new Map<string, NodeId>();
  for (const batch of inBatches(new Set(ids), 5000)) {
    for (const row of (await nodeBuilder(context, [], () => byIds(context, batch))) as AnyRow[]) {
      const id = field(row, context.config.idColumn) as NodeId;
      found.set(String(id), id);
    }
  }
  return found;
}

import { groupBy, inBatches } from '../../core/collections';
import { brokenLinks } from '../../core/errors';
import { boundAt, fitBounds, type Spread } from '../../core/intervals/placement';
import {
  liveChildCounts,
  numberNodes,
  outlineFromLinks,
  ROOT,
  type Link,
} from '../../core/outline';
import { join, sql } from '../../db/sql';
import { preorder } from '../../queries/ordering';
import { rewriteRows } from '../../store/batches';
import { assertCounterIsConfigured, recountAndTouch } from '../../store/counters';
import { byId, load } from '../../store/load';
import { canonicalizeParents } from '../../store/read-outline';
import { isUnplaced } from '../../store/stored-node';
import type { LockedContext } from '../../table/context';
import { runHook } from '../hooks';
import { allocate } from '../respace';
import { readLastSlots, type EndSlot } from '../slot';
import { newRows } from './find';

/** A row without bounds. Its `parent` is spelt as that node's id is. */
interface NewRow extends Link {
  ns_deleted_at?: string | null;
}

/** The new branches below one node that has bounds, or among the roots, in preorder. */
interface Family {
  parent: string | null;
  rows: NewRow[];
  /** For each row, the index of its parent among them, or ROOT. */
  parents: number[];
}

/** Gives each row without bounds its place, as the last child of its parent. Gives their ids. */
export async function placeNewRows(locked: LockedContext): Promise<string[]> {
  const families = await readFamilies(locked);
  const { hooks } = locked.config;
  if (!hooks.beforeAdd && !hooks.afterAdd) {
    await placeFamilies(locked, families);
    return families.flatMap(({ rows }) => rows.map(({ id }) => id));
  }

  // The hooks see each row join its parent, as if it were inserted now.
  const isStillNew = async ({ id }: NewRow): Promise<boolean> =>
    (await load(locked, byId(locked, id))).some(isUnplaced);
  const placed: string[] = [];
  for (const row of families.flatMap(({ rows }) => rows)) {
    if (!(await isStillNew(row))) continue;
    const hasRun = await runHook(locked, 'beforeAdd', [row.id], row.parent);
    if (hasRun && !(await isStillNew(row))) continue;
    await placeFamilies(locked, [{ parent: row.parent, rows: [row], parents: [ROOT] }]);
    await runHook(locked, 'afterAdd', [row.id], row.parent);
    placed.push(row.id);
  }
  return placed;
}

/** One statement reads the rows, so that none that arrives meanwhile is seen without its parent. */
async function readFamilies(locked: LockedContext): Promise<Family[]> {
  const { dialect } = locked;
  const { qualified } = locked.names;
  const deletedAt = qualified.deleted
    ? [sql`${dialect.asText(qualified.deleted)} as ns_deleted_at`]
    : [];
  const rows = await load<NewRow>(locked, {
    ...newRows(locked),
    columns: join([
      sql`${dialect.asText(qualified.id)} as id, ${dialect.asText(qualified.parent)} as parent`,
      ...deletedAt,
    ]),
    tail: sql`order by ${join([...preorder(locked), qualified.id])}`,
  });
  let outline = outlineFromLinks(rows);
  const misspelt = await canonicalizeParents(
    locked,
    outline.orphans.map((at) => rows[at]),
  );
  if (misspelt.length > 0) outline = outlineFromLinks(rows);
  const { parents, cycles } = outline;
  if (cycles.length > 0) {
    throw brokenLinks(
      locked.config.table,
      [],
      cycles.flat().map((at) => rows[at].id),
    );
  }

  const families = new Map<string | null, Family>();
  const indexInFamily = new Int32Array(rows.length);
  let family: Family = { parent: null, rows: [], parents: [] };
  for (const at of numberNodes(parents).preorder) {
    const { parent } = rows[at];
    if (parents[at] === ROOT) {
      family = families.get(parent) ?? { parent, rows: [], parents: [] };
      families.set(parent, family);
    }
    indexInFamily[at] = family.rows.push(rows[at]) - 1;
    family.parents.push(parents[at] === ROOT ? ROOT : indexInFamily[parents[at]]);
  }
  return [...families.values()];
}

/** How many parents' gaps one statement reads. On MySQL each is a subquery, and more are slow to plan. */
const BATCH_PARENTS = 200;

interface Placed {
  family: Family;
  slot: EndSlot;
  spread: Spread;
}

async function placeFamilies(locked: LockedContext, families: Family[]): Promise<void> {
  if (families.some(({ rows, parent }) => parent !== null || rows.length > 1)) {
    assertCounterIsConfigured(locked);
  }
  const fitting: Placed[] = [];
  const crowded: Family[] = [];
  const orphans: NewRow[] = [];
  for (const batch of inBatches(families, BATCH_PARENTS)) {
    const slots = await readLastSlots(
      locked,
      batch.map(({ parent }) => parent),
    );
    batch.forEach((family, at) => {
      const slot = slots[at];
      const spread = slot && fitBounds(slot.gap, 2 * family.rows.length, locked.config.bias);
      if (spread) fitting.push({ family, slot, spread });
      else if (slot) crowded.push(family);
      else for (const row of family.rows) if (row.parent === family.parent) orphans.push(row);
    });
  }
  if (orphans.length > 0) {
    throw brokenLinks(
      locked.config.table,
      orphans.map(({ id }) => id),
      [],
    );
  }
  // In the order of their bounds, the rows are one pass along each index.
  await writeFamilies(
    locked,
    fitting.sort((a, b) => a.spread.first.cmp(b.spread.first)),
  );
  // Re-spacing changes the gaps around it, so each of these reads its own anew.
  for (const family of crowded) {
    const [slot] = (await readLastSlots(locked, [family.parent])) as EndSlot[];
    const spread = await allocate(locked, slot.gap, 2 * family.rows.length);
    await writeFamilies(locked, [{ family, slot, spread }]);
  }
  await recountAndTouch(
    locked,
    families.map(({ parent }) => parent),
  );
}

/** A row below a trashed node takes its time of deletion, as in a rebuild, so that the two are restored together. */
async function writeFamilies(locked: LockedContext, placed: Placed[]): Promise<void> {
  if (placed.length === 0) return;
  const { config, space } = locked;
  const { childrenCountColumn: counter, deletedColumn } = config;
  const corrections: [column: string, id: string, value: string | null][] = [];

  function* rows(): Generator<string[]> {
    for (const { family, slot, spread } of placed) {
      const times: (string | null | undefined)[] = [];
      const trashed = new Set<number>();
      family.rows.forEach(({ id, parent, ns_deleted_at: deletedAt, stored }, at) => {
        times[at] =
          deletedAt ?? (family.parents[at] === ROOT ? slot.deletedAt : times[family.parents[at]]);
        if (times[at]) trashed.add(at);
        if (deletedColumn && times[at] && !deletedAt) {
          corrections.push([deletedColumn, id, times[at]]);
        }
        if (stored !== undefined) corrections.push([config.parentColumn, id, parent]);
      });
      const { opens, closes, depths } = numberNodes(family.parents);
      const counts = counter ? liveChildCounts(family.parents, trashed) : undefined;
      const topDepth = slot.parent ? slot.parent.depth + 1 : 0;
      for (const [at, { id }] of family.rows.entries()) {
        yield [
          id,
          space.encode(boundAt(spread, opens[at])),
          space.encode(boundAt(spread, closes[at])),
          String(topDepth + depths[at]),
          ...(counts ? [String(counts[at])] : []),
        ];
      }
    }
  }
  const columns = [config.leftColumn, config.rightColumn, config.depthColumn];
  await rewriteRows(locked, {
    columns: counter ? [...columns, counter] : columns,
    rows: rows(),
    everyRow: true,
  });
  for (const [column, changes] of groupBy(corrections, ([name]) => name)) {
    const values = changes.map(([, id, value]) => [id, value]);
    await rewriteRows(locked, { columns: [column], rows: values, everyRow: true });
  }
}

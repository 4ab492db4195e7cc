import { compareList } from '../bulk/compare-list';
import type { Index } from '../dialects/catalog';
import { listIds, NestedSetError } from '../errors';
import { flattenList, type FlatList } from '../input/nested-list';
import { field } from '../input/node';
import { nodeKey } from '../input/node-key';
import { anything, checkOptions, oneOf } from '../input/options';
import type { Subject } from '../locking/locate';
import { withWriteLock } from '../locking/write-lock';
import { findLeftOut, planSteps } from '../outline/rearrangement';
import { assertScope } from '../placement/insert-target';
import { rearrange } from '../placement/rearrange';
import type { TreeContext } from '../queries/context';
import { loadVisibleNode } from '../rows/load-nodes';
import { physicalName } from '../sql';
import type { AnyRow, SyncOptions, SyncResult } from '../types';

const MAX_ENTRIES = 250_000;

/** Makes the forest, or what lies under `parent`, look like a nested list. */
export async function sync(
  context: TreeContext,
  nested: unknown,
  options: SyncOptions = {},
): Promise<SyncResult> {
  checkOptions('sync', options, { parent: anything, missing: oneOf('refuse', 'keep', 'remove') });
  const { missing = 'refuse' } = options;
  const subject = subjectOfSync(context, options);
  const list = flattenList(nested, MAX_ENTRIES);
  assertNotFlatRows(context, list);

  return withWriteLock(context, subject, async (locked) => {
    const parent = 'id' in subject ? await loadVisibleNode(locked, subject.id) : undefined;
    const comparison = await compareList(locked, list, parent);
    const { stored, wanted, changes, newValues } = comparison;
    for (const scope of comparison.scopes) await assertScope(locked, { scope });
    const leftOut = findLeftOut(stored.parents, wanted);
    if (missing === 'refuse' && leftOut.nodes.length > 0) {
      throw new NestedSetError(
        'INVALID_INPUT',
        `The list leaves out the nodes ${listIds(leftOut.nodes.map((at) => stored.ids[at]))}, and may be out of date. Load it again, or pass { missing: 'keep' } or { missing: 'remove' }.`,
      );
    }

    const steps = planSteps(stored.parents, wanted, comparison.readRanks);
    const bringsIds = [...newValues.values()].some(({ id }) => id !== undefined);
    const removed = await rearrange(locked, {
      ...comparison,
      top: parent?.id ?? null,
      entries: list.entries,
      steps,
      removals: { ...leftOut, tops: missing === 'remove' ? leftOut.tops : [] },
      idKeys: bringsIds && locked.forest.length > 0 ? await keysOnId(locked) : undefined,
    });
    const moved = steps.filter(({ action }) => action === 'move').length;
    return { inserted: newValues.size, updated: changes.size, moved, removed };
  });
}

/** Rows as a read gives them would all become siblings, and the hierarchy would be lost. */
function assertNotFlatRows({ config }: TreeContext, { entries }: FlatList): void {
  const parentOf = (entry: AnyRow): unknown => field(entry, config.parentColumn);
  if (entries.some((entry) => entry.children !== undefined || parentOf(entry) === undefined)) {
    return;
  }
  const ids = new Set(entries.map((entry) => String(field(entry, config.idColumn))));
  if (!entries.map(parentOf).some((parent) => parent !== null && ids.has(String(parent)))) {
    return;
  }
  throw new NestedSetError(
    'INVALID_INPUT',
    'sync got a flat list of rows, some of which are the parents of others. Nest them with toNested, or give them "children" if they are to become siblings.',
  );
}

function subjectOfSync(
  { config, forest, withDeleted }: TreeContext,
  options: SyncOptions,
): Subject {
  const refuse = (message: string): never => {
    throw new NestedSetError('INVALID_INPUT', message);
  };
  const { parent, missing } = options;
  if (withDeleted) refuse('sync leaves the trash alone, and so cannot be called on withDeleted().');
  if (parent !== undefined && parent !== null) return nodeKey(parent, config);
  // A look-up that has found nothing must not widen a removal to the whole forest.
  if (missing === 'remove' && parent === undefined && 'parent' in options) {
    refuse(
      'The parent of this sync is undefined. For the whole forest, give null or leave it out.',
    );
  }
  return (
    forest ?? refuse('A list does not tell its scope. Call sync on scoped(), or give a parent.')
  );
}

async function keysOnId({ knex, config, dialect, names }: TreeContext): Promise<Index[]> {
  const id = physicalName(knex, config.idColumn).toLowerCase();
  const indexes = await dialect.catalog.indexes(knex, names.table);
  return indexes.filter(({ unique, columns }) => unique && columns.join().toLowerCase() === id);
}

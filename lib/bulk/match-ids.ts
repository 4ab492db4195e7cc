import { hasCode, listedTwice, listIds, NestedSetError, showId } from '../errors';
import type { NodeKey } from '../input/node-key';
import { NEW } from '../outline/rearrangement';
import type { ForestContext, TreeContext } from '../queries/context';
import { unfitValue } from '../queries/read-errors';
import { storedSpellings } from '../rows/id-spellings';
import { loadRecords } from '../rows/load-nodes';
import { isTrashed } from '../rows/stored-node';
import { inBatches } from './batches';

const BATCH_IDS = 5000;

/**
 * For each id of a list, the index of that node in `storedIds`, or NEW. Refuses an id that comes
 * twice, and one whose node is elsewhere in the forest.
 */
export async function matchIds(
  context: ForestContext,
  listed: (string | undefined)[],
  storedIds: string[],
): Promise<number[]> {
  const indexOf = new Map(storedIds.map((id, at) => [id, at]));
  const unknown = listed.flatMap((id) => (id === undefined || indexOf.has(id) ? [] : { id }));
  for (const keys of inBatches(unknown, BATCH_IDS)) {
    for (const [{ id }, spelling] of await storedSpellings(context, keys)) {
      const at = indexOf.get(spelling);
      if (at !== undefined) indexOf.set(id, at);
    }
    await assertNotStored(
      context,
      keys.filter(({ id }) => !indexOf.has(id)),
    );
  }

  const seen = new Set<number | string>();
  return listed.map((id) => {
    if (id === undefined) return NEW;
    const at = indexOf.get(id);
    if (seen.has(at ?? id)) throw listedTwice(id);
    seen.add(at ?? id);
    return at ?? NEW;
  });
}

async function assertNotStored(context: ForestContext, keys: NodeKey[]): Promise<void> {
  if (keys.length === 0) return;
  const records = await loadRecords(context, keys).catch((error: unknown) => {
    const unfit = hasCode(error, 'NODE_NOT_FOUND')
      ? unfitValue(error.cause, context, keys)
      : undefined;
    throw unfit === undefined ? error : unusableId(context, String(unfit));
  });
  const first = records.at(0);
  if (!first) return;
  const reason = isTrashed(first)
    ? 'are in the trash. Restore them first'
    : first.lft === null
      ? 'have no place yet. Move them into one first'
      : 'do not lie under "parent". List only what is to go below it, and move other nodes there first';
  throw new NestedSetError(
    'INVALID_INPUT',
    `The list names the nodes ${listIds(records.map(({ id }) => id))}, which ${reason}, or leave them out.`,
  );
}

export function unusableId({ config }: TreeContext, id: string): NestedSetError {
  return new NestedSetError(
    'INVALID_INPUT',
    `${showId(id)} cannot be an id in "${config.table}". Leave the id out of an entry that is to get a new one.`,
  );
}

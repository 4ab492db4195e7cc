import { nodeId } from '../input/node';
import type { Target } from '../input/position';
import { parseValues, type ParsedValues } from '../input/values';
import type { Spread } from '../intervals/placement';
import { boundValue, inForest } from '../queries/conditions';
import { exactOptions } from '../queries/whole-row';
import { all, execute, selectRows, sql } from '../sql';
import { forCaller, insertRows, loadRow, parentRow, wholeRow } from '../store/rows';
import type { Slot } from '../store/slot';
import type { Tree } from '../tree';
import type { AnyRow } from '../types';
import { admit, assertScope, forestFor, targetOf } from './arrival';
import { withForestLock, type Locked } from './lock';
import { newRow } from './new-row';
import { quickInsert } from './quick-insert';
import { allocate } from './respace';
import { childrenChanged } from './upkeep';

export async function insertNode(tree: Tree, given: unknown, position: unknown): Promise<AnyRow> {
  const values = parseValues(tree, given);
  const target = targetOf(tree, position, values);
  return (
    (await quickInsert(tree, target, values)) ??
    withForestLock(
      tree,
      (seen) => forestFor(seen, target, values),
      (locked) => insertLocked(locked, target, values, given),
    )
  );
}

export async function insertLocked(
  locked: Locked,
  target: Target,
  values: ParsedValues,
  given: unknown,
): Promise<AnyRow> {
  await assertScope(locked, values);
  const slot = await admit(locked, target, [values], [given]);
  const spread = await allocate(locked, slot.gap, 2);
  const node = await store(locked, values, slot, spread);
  await childrenChanged(locked, slot.parent?.id ?? null, 1);

  const { hooks, idColumn } = locked.config;
  if (!hooks.afterAdd) return node;
  await hooks.afterAdd({
    node,
    parent: await parentRow(locked, slot.parent?.id),
    trx: locked.knex,
  });
  return loadRow(locked, nodeId(node, idColumn));
}

async function store(
  locked: Locked,
  values: ParsedValues,
  slot: Slot,
  spread: Spread,
): Promise<AnyRow> {
  const { knex, names, dialect } = locked;
  const { columns, row } = newRow(locked, values, slot, spread);
  const insert = insertRows(locked, columns, [row]);
  if (!dialect.returning) await execute(knex, insert);
  // The left bound finds the row whatever generated its id.
  const isNew = all(
    inForest(names.bare, locked.forest),
    sql`${names.bare.lft} = ${boundValue(locked, spread.first)}`,
  );
  const read = dialect.returning
    ? sql`${insert} returning ${wholeRow(locked)}`
    : sql`select ${wholeRow(locked)} from ${names.table.sql} where ${isNew}`;
  const [stored] = await selectRows<AnyRow>(knex, read, exactOptions(locked));
  return forCaller(locked, stored);
}

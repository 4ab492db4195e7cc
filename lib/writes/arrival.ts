import { NestedSetError } from '../errors';
import { show } from '../input/options';
import { parsePosition, type Target } from '../input/position';
import type { Forest } from '../input/scope';
import { bindable, isColumn, type ParsedValues } from '../input/values';
import { boundAt, type Spread } from '../intervals/placement';
import type { Interval } from '../intervals/space';
import { structureOf } from '../queries/structure';
import { sql, type Sql } from '../sql';
import { isSameForest } from '../store/lock-table';
import { forestOf } from '../store/nodes';
import { loadRow } from '../store/rows';
import { findSlot, type Newcomer, type Slot } from '../store/slot';
import type { Tree } from '../tree';
import type { AnyRow } from '../types';
import type { Locked } from './lock';

/** What `insert` and `insertTree` have in common: where new nodes go, and what is stored for them. */

export function targetOf(tree: Tree, position: unknown, values: ParsedValues | undefined): Target {
  if (position === undefined) return { kind: 'last', anchor: values?.parent ?? null };
  return parsePosition(position, tree.config.idColumn);
}

/** The tree's forest, else the anchor's, else the one in the values, with NULL for what they omit. */
export async function forestFor(tree: Tree, target: Target, values: ParsedValues): Promise<Forest> {
  if (target.anchor !== null) return forestOf(tree, target.anchor);
  return tree.forest ?? values.scope.map((value) => value ?? null);
}

export function asNewcomer(tree: Tree, values: ParsedValues): Newcomer {
  return {
    sortValue(column): Sql {
      const key = Object.keys(values.columns).find((name) => isColumn(tree, name, column));
      if (key !== undefined) return sql`${bindable(values.columns[key])}`;
      throw new NestedSetError(
        'INVALID_INPUT',
        `To be sorted by "${column}", a new node needs a value for it.`,
      );
    },
  };
}

export async function assertScope(locked: Locked, values: ParsedValues): Promise<void> {
  const claimed = values.scope.map((value, at) =>
    value === undefined ? locked.forest[at] : value,
  );
  if (await isSameForest(locked, locked.forest, claimed)) return;
  throw new NestedSetError(
    'SCOPE_MISMATCH',
    `The values name the scope ${show(claimed)}, but the node would go into ${show(locked.forest)}. ` +
      'Leave the scope out of the values, or choose a position in that scope.',
  );
}

export function assertParent(values: ParsedValues, parent: string | null): void {
  if (values.parent === undefined || values.parent === parent) return;
  throw new NestedSetError(
    'INVALID_INPUT',
    `The values name the parent ${values.parent}, but the position is under ${parent ?? 'no parent'}. Give only one of the two.`,
  );
}

export function parentRow(locked: Locked, id: string | null | undefined): Promise<AnyRow | null> {
  return id === null || id === undefined ? Promise.resolve(null) : loadRow(locked, id);
}

/** Finds the place for new nodes, with the `beforeAdd` hook's leave. `given` is what the hook sees. */
export async function admit(
  locked: Locked,
  target: Target,
  values: ParsedValues[],
  given: readonly unknown[],
): Promise<Slot> {
  const find = async (): Promise<Slot> => {
    const slot = await findSlot(locked, target, asNewcomer(locked, values[0]));
    for (const each of values) assertParent(each, slot.parent?.id ?? null);
    return slot;
  };
  const slot = await find();
  const { hooks } = locked.config;
  if (!hooks.beforeAdd) return slot;
  const parent = await parentRow(locked, slot.parent?.id);
  for (const node of given)
    await hooks.beforeAdd({ node: { ...(node as AnyRow) }, parent, trx: locked.knex });
  // The hook may have written to the tree.
  return find();
}

interface Placing extends Interval {
  parent: string | null;
  depth: number;
  children: number;
  forest: Forest;
}

/** The columns that the tree fills in for a new node, in the order of `placingValues`. */
export function placingColumns(tree: Tree): string[] {
  const { leftColumn, rightColumn, scope, childrenCountColumn: counter } = tree.config;
  const links = structureOf(tree).links(tree);
  return [
    leftColumn,
    rightColumn,
    ...scope,
    ...(links ? [links.parent, links.depth] : []),
    ...(counter ? [counter] : []),
  ];
}

export function placingValues(
  tree: Tree,
  { lft, rgt, forest, parent, depth, children }: Placing,
): unknown[] {
  const values: unknown[] = [tree.space.encode(lft), tree.space.encode(rgt), ...forest];
  if (structureOf(tree).links(tree)) values.push(parent, depth);
  if (tree.config.childrenCountColumn) values.push(children);
  return values;
}

/** A child spells its scope as its parent does, so that rows can be grouped without the database. */
export function placingIn(
  { parent }: Slot,
  forest: Forest,
): Pick<Placing, 'parent' | 'depth' | 'forest'> {
  return {
    parent: parent?.id ?? null,
    depth: parent ? parent.depth + 1 : 0,
    forest: parent?.forest ?? forest,
  };
}

/** The columns and values of one new node. */
export function newRow(
  tree: Tree & { forest: Forest },
  { columns }: ParsedValues,
  slot: Slot,
  spread: Spread,
): { columns: string[]; row: unknown[] } {
  const placing = {
    ...placingIn(slot, tree.forest),
    lft: spread.first,
    rgt: boundAt(spread, 1),
    children: 0,
  };
  return {
    columns: [...Object.keys(columns), ...placingColumns(tree)],
    row: [...Object.values(columns), ...placingValues(tree, placing)],
  };
}

import type { Forest } from '../input/scope';
import type { ParsedValues } from '../input/values';
import { boundAt, type Spread } from '../intervals/placement';
import type { Interval } from '../intervals/space';
import type { Tree } from '../queries/context';
import { structureOf } from '../queries/structure-of';
import type { Slot } from './slot';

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

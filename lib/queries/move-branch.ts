import type { Forest } from '../input/scope';
import type { Transform } from '../intervals/transform';
import { integer, sql, type Sql } from '../sql';
import type { Tree } from './context';
import { structureOf } from './structure-of';

/** What a move changes besides the bounds. */
export interface Relink {
  id: string;
  parent: string | null;
  depthChange: number;
  /** Given if the branch goes to another forest. */
  forest?: Forest;
}

/** None of these reads a column that another writes: MySQL would show it the new value. */
export function relinkValues(
  tree: Tree,
  { id, parent, depthChange, forest }: Relink,
): [string, Sql][] {
  const { bare } = tree.names;
  const values = (forest ?? []).map((value, at): [string, Sql] => [
    tree.config.scope[at],
    sql`${value}`,
  ]);
  const links = structureOf(tree).links(tree);
  if (links) {
    values.push([
      links.parent,
      sql`case when ${bare.id} = ${id} then ${parent} else ${bare.parent} end`,
    ]);
    if (depthChange !== 0) values.push([links.depth, sql`${bare.depth} + ${integer(depthChange)}`]);
  }
  return values;
}

/** The SET clause of the one UPDATE that scales and translates a branch, by column name. */
export function moveValues(tree: Tree, transform: Transform, relink: Relink): [string, Sql][] {
  const { config, dialect, space } = tree;
  const { bare } = tree.names;
  return [
    [config.leftColumn, dialect.transformBound(bare.lft, transform, space)],
    [config.rightColumn, dialect.transformBound(bare.rgt, transform, space)],
    ...relinkValues(tree, relink),
  ];
}

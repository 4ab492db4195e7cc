import { BoundsWalk } from '../intervals/walk';
import type { Tree } from '../queries/context';
import { boundsColumns, toStoredNode } from '../rows/stored-node';
import type { Sql } from '../sql';
import { scanByLeft } from './scan';

/** Walks the bounds of a branch or forest. */
export async function measure(tree: Tree, where: Sql): Promise<BoundsWalk> {
  const walk = new BoundsWalk();
  for await (const page of scanByLeft(tree, boundsColumns(tree), where)) {
    for (const record of page) walk.add(toStoredNode(tree, record));
  }
  return walk;
}

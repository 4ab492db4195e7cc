import { BoundsWalk } from '../intervals/walk';
import type { ForestContext } from '../queries/context';
import { boundsColumns, toStoredNode } from '../rows/stored-node';
import type { Sql } from '../sql';
import { scanByLeft } from './scan';

/** Walks the bounds of a branch or forest. */
export async function measureBounds(context: ForestContext, where: Sql): Promise<BoundsWalk> {
  const walk = new BoundsWalk();
  for await (const page of scanByLeft(context, boundsColumns(context), where)) {
    for (const record of page) walk.add(toStoredNode(context, record));
  }
  return walk;
}

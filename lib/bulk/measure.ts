import { BoundsWalk } from '../intervals/walk';
import type { ForestContext } from '../queries/context';
import { boundsColumns, toStoredNode } from '../rows/stored-node';
import type { Sql } from '../sql';
import { scanByLeft } from './scan';

/**
 * These rows are narrow and not kept, so a move of a large branch need not take many statements.
 */
const PAGE_ROWS = 100_000;

/** Walks the bounds of a branch or forest. */
export async function measureBounds(context: ForestContext, where: Sql): Promise<BoundsWalk> {
  const walk = new BoundsWalk();
  for await (const page of scanByLeft(context, boundsColumns(context), where, PAGE_ROWS)) {
    for (const record of page) walk.add(toStoredNode(context, record));
  }
  return walk;
}

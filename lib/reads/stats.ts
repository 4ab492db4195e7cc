import { measure } from '../bulk/measure';
import { smaller } from '../intervals/space';
import { inSnapshot } from '../locking/transaction';
import type { Tree } from '../queries/context';
import { wholeForest } from '../queries/selection';
import { listForests } from '../rows/forests';
import type { Stats } from '../types';

export function stats(tree: Tree): Promise<Stats> {
  return inSnapshot(tree, async (seen) => {
    let [nodes, roots, deepest] = [0, 0, 0];
    let least: Big | undefined;
    for (const forest of await listForests(seen)) {
      const one = { ...seen, forest };
      const walk = await measure(one, wholeForest(one).where);
      const gap = walk.smallestGap();
      nodes += walk.nodes;
      roots += walk.roots;
      deepest = Math.max(deepest, walk.deepest);
      if (gap) least = least ? smaller(least, gap) : gap;
    }
    return {
      nodes,
      roots,
      maxDepth: least ? deepest : null,
      smallestGap: least ? tree.space.toDecimal(least) : null,
    };
  });
}

import type Big from 'big.js';
import { smaller } from '../core/intervals/space';
import type { Stats } from '../core/types';
import { ALWAYS } from '../db/sql';
import { inSnapshot } from '../db/transaction';
import { measureBounds } from '../store/branches';
import { listForests } from '../store/forests';
import type { TreeContext } from '../table/context';
import { checkOptionsForReading } from '../table/stored-options';

export async function stats(context: TreeContext): Promise<Stats> {
  await checkOptionsForReading(context);
  return inSnapshot(context, async (snapshot) => {
    let [nodes, roots, deepest] = [0, 0, 0];
    let least: Big | undefined;
    for (const forest of await listForests(snapshot)) {
      const one = { ...snapshot, forest };
      const { smallestGap: gap, ...counts } = await measureBounds(one, ALWAYS);
      nodes += counts.nodes;
      roots += counts.roots;
      deepest = Math.max(deepest, counts.deepest);
      if (gap) least = least ? smaller(least, gap) : gap;
    }
    return {
      nodes,
      roots,
      maxDepth: least ? deepest : null,
      smallestGap: least ? context.space.toDecimal(least) : null,
    };
  });
}

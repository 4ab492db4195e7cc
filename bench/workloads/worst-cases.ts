import { NestedSetRepository, type Position } from '../../lib';
import { createTree, OURS, type Node } from '../contenders/ours';
import type { Database } from '../database';
import type { Figure } from '../results';
import { summarize, time } from '../timing';

const INSERTS = 3000;

const PATTERNS: Record<string, (first: Node, latest: Node) => Position<Node>> = {
  chain: (_, latest) => ({ parent: latest }),
  gap: (first) => ({ after: first }),
};

/** The patterns that use up a gap fastest. */
export async function worstCases(database: Database): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const [pattern, position] of Object.entries(PATTERNS)) {
    let rewritten = 0;
    const { config } = await createTree(database, { table: `worst_${pattern}` });
    const tree = new NestedSetRepository<Node>(database.knex, {
      ...config,
      hooks: { onRespace: ({ rows }): number => (rewritten += rows) },
    });
    const first = await tree.insert({ name: 'first' });
    let latest = await tree.insert({ name: 'second' });
    const times: number[] = [];
    while (times.length < INSERTS) {
      times.push(
        await time(
          async () => (latest = await tree.insert({ name: 'new' }, position(first, latest))),
        ),
      );
    }
    const { median, max } = summarize(times);
    for (const [measure, value] of Object.entries({
      median,
      'slowest write': max,
      'other rows per insert': rewritten / INSERTS,
    })) {
      figures.push({
        workload: 'Worst cases',
        measure: `one ${pattern}: ${measure}`,
        contender: OURS,
        value,
      });
    }
  }
  return figures;
}

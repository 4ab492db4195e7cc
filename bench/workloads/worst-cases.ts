import { NestedSetRepository, type Position } from '../../lib';
import { createTree, OURS, type Node } from '../contenders/ours';
import { layered, toNestedValues } from '../data';
import { settle, type Database } from '../database';
import type { Figure } from '../results';
import { summarize, time } from '../timing';

interface Pattern {
  /** How many nodes the forest has before. The pattern starts at the last of them. */
  size?: number;
  inserts: number;
  position(first: Node, latest: Node, count: number): Position<Node>;
}

const PATTERNS: Record<string, Pattern> = {
  'one chain': { inserts: 3000, position: (_, latest) => ({ parent: latest }) },
  'one gap': { inserts: 3000, position: (first) => ({ after: first }) },
  'zigzag among 100,000': {
    size: 100_000,
    // The first large window comes after more than 5,000.
    inserts: 10_000,
    position: (_, latest, count) => (count % 2 ? { after: latest } : { before: latest }),
  },
};

/** The patterns that use up a gap fastest. */
export async function worstCases(database: Database): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const [pattern, { size, inserts, position }] of Object.entries(PATTERNS)) {
    let [rewritten, mostRewritten] = [0, 0];
    const table = `worst${figures.length}`;
    const created = await createTree(database, { table });
    if (size) {
      await created.insertTree(toNestedValues(layered(size), true));
      await settle(database, table);
    }
    const tree = new NestedSetRepository<Node>(database.knex, {
      ...created.config,
      hooks: {
        onRespace({ rows }): void {
          rewritten += rows;
          mostRewritten = Math.max(mostRewritten, rows);
        },
      },
    });
    const first = await tree.insert({ name: 'first' }, { parent: size ?? null });
    let latest = await tree.insert({ name: 'second' }, { after: first });
    const times: number[] = [];
    while (times.length < inserts) {
      times.push(
        await time(
          async () =>
            (latest = await tree.insert({ name: 'new' }, position(first, latest, times.length))),
        ),
      );
    }
    const { median, max } = summarize(times);
    for (const [measure, value] of Object.entries({
      median,
      'slowest write': max,
      'other rows per insert': rewritten / inserts,
      'most other rows in one write': mostRewritten,
    })) {
      figures.push({
        workload: 'Worst cases',
        measure: `${pattern}: ${measure}`,
        contender: OURS,
        value,
      });
    }
  }
  return figures;
}

import { strictEqual } from 'node:assert';
import { seeded } from '../../scripts/random';
import { closeAll, createContenders } from '../contenders';
import { PAGE, type Contender } from '../contenders/contender';
import { branchSize, layered, type Data } from '../data';
import type { Database } from '../database';
import { overLink } from '../link';
import { layeredTitle, LINK_TITLE, type Figure } from '../results';
import { interleave, type Schedule } from '../timing';

/** The nodes that the operations take, by id: the same for every contender. */
interface Inputs {
  any: number[];
  inner: number[];
  deepest: number[];
  /** The node with the nearest to 10,000 descendants, and how many it has. */
  large: number;
  largeCount: number;
  /** The branch of the nearest to 100 nodes, and parents outside it. */
  moving: number;
  destinations: number[];
  /** Branches of 3 to 6 nodes. */
  small: number[];
}

const MANY: Schedule = { rounds: 5, calls: 200, budgetMs: 150 };
const FEW: Schedule = { rounds: 5, calls: 20, budgetMs: 150 };

export function inputsFor(data: Data): Inputs {
  const random = seeded(7);
  const all = Array.from(data.parents.keys());
  const sample = (nodes: number[]): number[] =>
    Array.from({ length: 1000 }, () => nodes[random(nodes.length)] + 1);
  const nearest = (size: number): number =>
    all.reduce((a, b) =>
      Math.abs(branchSize(data, b) - size) < Math.abs(branchSize(data, a) - size) ? b : a,
    );
  const [large, moving] = [nearest(10_001), nearest(100)];
  const isOutside = (at: number): boolean =>
    data.opens[at] < data.opens[moving] || data.opens[at] > data.closes[moving];
  const inner = all.filter((at) => data.childCounts[at] > 0);
  return {
    any: sample(all.slice(1)),
    inner: sample(inner),
    deepest: sample(all.filter((at) => data.depths[at] === 9)),
    large: large + 1,
    largeCount: branchSize(data, large) - 1,
    moving: moving + 1,
    destinations: sample(inner.filter((at) => isOutside(at) && data.depths[at] < 8)),
    small: [
      ...new Set(
        sample(
          all.filter(
            (at) => data.depths[at] === 8 && branchSize(data, at) >= 3 && branchSize(data, at) <= 6,
          ),
        ),
      ),
    ],
  };
}

type Operation = (
  contender: Contender,
  inputs: Inputs,
  call: number,
) => PromiseLike<unknown> | undefined;

/** `needs` names a method that not every contender has. */
export const OPERATIONS: {
  measure: string;
  schedule: Schedule;
  run: Operation;
  needs?: keyof Contender;
}[] = [
  { measure: 'parent', schedule: MANY, run: (c, { any }, call) => c.parent(any[call]) },
  { measure: 'children', schedule: MANY, run: (c, { inner }, call) => c.children(inner[call]) },
  {
    measure: 'ancestors',
    schedule: MANY,
    run: async (c, { deepest }, call): Promise<void> =>
      strictEqual((await c.ancestors(deepest[call])).length, 9),
  },
  {
    measure: 'descendants',
    schedule: FEW,
    run: async (c, { large, largeCount }): Promise<void> =>
      strictEqual((await c.descendants(large)).length, largeCount),
  },
  {
    measure: 'descendants, all columns',
    schedule: FEW,
    run: (c, { large }) => c.wholeDescendants?.(large),
    needs: 'wholeDescendants',
  },
  {
    measure: 'first page of descendants',
    schedule: MANY,
    run: async (c, { large }): Promise<void> => strictEqual((await c.page?.(large))?.length, PAGE),
    needs: 'page',
  },
  {
    measure: 'count',
    schedule: FEW,
    run: async (c, { large, largeCount }): Promise<void> =>
      strictEqual(await c.count(large), largeCount),
  },
  { measure: 'leaves', schedule: FEW, run: (c, { large }) => c.leaves?.(large), needs: 'leaves' },
  { measure: 'insert', schedule: MANY, run: (c, { any }, call) => c.insert(any[call]) },
  {
    measure: 'move',
    schedule: FEW,
    run: (c, { moving, destinations }, call) => c.move(moving, destinations[call]),
  },
  { measure: 'remove', schedule: FEW, run: (c, { small }, call) => c.remove(small[call]) },
];

/** All sizes are loaded first and measured in turn, so that they too share the machine's moods. */
export async function layeredWorkload(
  database: Database,
  sizes: number[],
  peersUpTo: number,
  operations: typeof OPERATIONS = OPERATIONS,
): Promise<Figure[]> {
  const figures: Figure[] = [];
  const entries: { workload: string; contender: Contender; inputs: Inputs }[] = [];
  for (const size of sizes) {
    const data = layered(size);
    const [workload, inputs] = [layeredTitle(size), inputsFor(data)];
    for (const contender of await createContenders(database, `layered${size}`, size <= peersUpTo)) {
      figures.push({
        workload,
        measure: 'bytes per row',
        contender: contender.name,
        value: (await contender.load(data)) / size,
      });
      entries.push({ workload, contender, inputs });
    }
    console.error(
      `  loaded ${size}: the large branch has ${inputs.largeCount} descendants, the moving one ${branchSize(data, inputs.moving - 1)} nodes`,
    );
  }

  for (const { measure, schedule, run, needs } of operations) {
    const able = entries.filter(({ contender }) => !needs || needs in contender);
    const timings = await interleave(
      able.map(
        ({ contender, inputs }) =>
          async (call: number): Promise<unknown> =>
            run(contender, inputs, call),
      ),
      schedule,
    );
    timings.forEach(({ median, p99, samples }, at) => {
      figures.push({
        workload: able[at].workload,
        measure,
        contender: able[at].contender.name,
        value: median,
        p99,
        samples,
      });
    });
  }
  await closeAll(entries.map(({ contender }) => contender));
  return figures;
}

/** The single writes again, with the server a network away. A lookup shows what one round trip takes. */
export async function linkWorkload(database: Database): Promise<Figure[]> {
  if (database.name === 'sqlite') return [];
  const measures = ['parent', 'insert', 'move', 'remove'];
  const operations = OPERATIONS.filter(({ measure }) => measures.includes(measure));
  const figures = await overLink(database, (remote) =>
    layeredWorkload(remote, [1e4], 1e4, operations),
  );
  return figures
    .filter(({ measure }) => measures.includes(measure))
    .map((figure) => ({ ...figure, workload: LINK_TITLE }));
}

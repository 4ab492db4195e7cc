import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { createTree, ours, THIS_BUILD, type Build } from '../contenders/ours';
import { layered } from '../data';
import type { Database } from '../database';
import { overLink } from '../link';
import type { Figure } from '../results';
import { interleave, type Schedule } from '../timing';
import { inputsFor, OPERATIONS } from './layered';
import { insertInLoops, INSERTS_IN_LOOPS } from './writers';

export const BESIDE = 'Beside another build';
export const OTHER_BUILD = 'The other build';

/** The same writes through this build and the one in the folder `dist`, which take turns. */
export async function besideWorkload(database: Database, dist: string): Promise<Figure[]> {
  const library = createRequire(__filename)(resolve(dist)) as Build['library'];
  const builds = [THIS_BUILD, { name: OTHER_BUILD, library }];
  const figures = await singleWrites(database, builds, 100_000, 30, '');
  for (const loops of [8, 64]) figures.push(...(await groupedInserts(database, builds, loops)));
  if (database.name === 'sqlite') return figures;
  const remote = await overLink(database, (far) =>
    singleWrites(far, builds, 10_000, 10, ' over a 1 ms link'),
  );
  return [...figures, ...remote];
}

const toFigures = (builds: Build[], measure: string, values: number[]): Figure[] =>
  builds.map(({ name }, at) => ({ workload: BESIDE, measure, contender: name, value: values[at] }));

async function singleWrites(
  database: Database,
  builds: Build[],
  size: number,
  rounds: number,
  suffix: string,
): Promise<Figure[]> {
  const data = layered(size);
  const inputs = inputsFor(data);
  const contenders = [];
  for (const [at, build] of builds.entries()) {
    contenders.push(await ours(database, `beside${size}_${at}`, build));
    await contenders[at].load(data);
  }
  const figures: Figure[] = [];
  for (const { measure, run } of OPERATIONS) {
    if (!['insert', 'move', 'remove'].includes(measure)) continue;
    const schedule: Schedule = {
      rounds,
      calls: measure === 'insert' ? 30 : 10,
      budgetMs: Infinity,
    };
    const timings = await interleave(
      contenders.map(
        (contender) =>
          async (call: number): Promise<unknown> =>
            run(contender, inputs, call),
      ),
      schedule,
    );
    figures.push(
      ...toFigures(
        builds,
        measure + suffix,
        timings.map(({ median }) => median),
      ),
    );
  }
  return figures;
}

async function groupedInserts(
  database: Database,
  builds: Build[],
  loops: number,
): Promise<Figure[]> {
  const runners = [];
  for (const [at, build] of builds.entries()) {
    const tree = await createTree(
      database,
      { table: `grouped${loops}_${at}`, groupInserts: true },
      build,
    );
    const parent = await tree.insert({ name: 'root' });
    runners.push(insertInLoops(loops, () => tree.insert({ name: 'new' }, { parent })));
  }
  const timings = await interleave(runners, { rounds: 9, calls: 1, budgetMs: 1 });
  const rates = timings.map(({ median }) => (INSERTS_IN_LOOPS * 1000) / median);
  return toFigures(builds, `${loops} loops, inserts per second`, rates);
}

import { adjacency } from '../contenders/adjacency';
import { createTree, OURS } from '../contenders/ours';
import type { Database } from '../database';
import type { Figure } from '../results';
import { interleave } from '../timing';

const WRITERS = 8;
const INSERTS = 50;

/** Eight loops in one process, each with a connection of its own on the servers. */
export async function writersWorkload(database: Database): Promise<Figure[]> {
  const floor = await adjacency(database, 'writers_floor');
  const all = await createTree(database, { table: 'writers', scope: 'tenant' });
  const forests = Array.from({ length: WRITERS + 1 }, (_, tenant) => all.scoped({ tenant }));
  const roots = await Promise.all(forests.map((tree) => tree.insert({ name: 'root' })));
  const append = (tenant: number): Promise<unknown> =>
    forests[tenant].insert({ name: 'new' }, { parent: roots[tenant] });

  const cases: Record<string, (writer: number) => Promise<unknown>> = {
    'one scope': () => append(WRITERS),
    'eight scopes': append,
    'bare INSERT': () => floor.insert(1),
  };
  const together = (insert: (writer: number) => Promise<unknown>) => (): Promise<unknown> =>
    Promise.all(
      Array.from({ length: WRITERS }, async (_, writer) => {
        for (let done = 0; done < INSERTS; done += 1) await insert(writer);
      }),
    );
  const timings = await interleave(Object.values(cases).map(together), {
    rounds: 5,
    calls: 1,
    budgetMs: 1,
  });
  return Object.keys(cases).map((name, at) => ({
    workload: 'Eight writers',
    measure: `${name}, inserts per second`,
    contender: OURS,
    value: (WRITERS * INSERTS * 1000) / timings[at].median,
  }));
}

import { adjacency } from '../contenders/adjacency';
import { createTree, OURS } from '../contenders/ours';
import type { Database } from '../database';
import type { Figure } from '../results';
import { interleave } from '../timing';

export const INSERTS_IN_LOOPS = 1280;

/** A runner that shares those inserts out among loops which run at once. */
export function insertInLoops(
  loops: number,
  insert: (loop: number) => Promise<unknown>,
): () => Promise<unknown> {
  return () =>
    Promise.all(
      Array.from({ length: loops }, async (_, loop) => {
        for (let done = 0; done < INSERTS_IN_LOOPS / loops; done += 1) await insert(loop);
      }),
    );
}

/** Loops in one process, with `groupInserts` and Knex's default pool of ten connections on the servers. */
export async function writersWorkload(database: Database, loops: number): Promise<Figure[]> {
  const floor = await adjacency(database, `writers${loops}_floor`);
  const all = await createTree(database, {
    table: `writers${loops}`,
    scope: 'tenant',
    groupInserts: true,
  });
  const shared = all.scoped({ tenant: loops });
  const own = Array.from({ length: loops }, (_, tenant) => all.scoped({ tenant }));
  const ownRoots = await Promise.all(own.map((tree) => tree.insert({ name: 'root' })));
  const sharedRoots = await Promise.all(own.map(() => shared.insert({ name: 'root' })));

  const cases: Record<string, (loop: number) => Promise<unknown>> = {
    'one parent': () => shared.insert({ name: 'new' }, { parent: sharedRoots[0] }),
    'a parent each': (loop) => shared.insert({ name: 'new' }, { parent: sharedRoots[loop] }),
    'a scope each': (loop) => own[loop].insert({ name: 'new' }, { parent: ownRoots[loop] }),
    'bare INSERT': () => floor.insert(1),
  };
  const timings = await interleave(
    Object.values(cases).map((insert) => insertInLoops(loops, insert)),
    {
      rounds: 5,
      calls: 1,
      budgetMs: 1,
    },
  );
  return Object.keys(cases).map((name, at) => ({
    workload: 'Inserts per second',
    measure: `${loops} loops, ${name}`,
    contender: OURS,
    value: (INSERTS_IN_LOOPS * 1000) / timings[at].median,
  }));
}

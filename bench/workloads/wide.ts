import { closeAll, createContenders } from '../contenders';
import type { Database } from '../database';
import type { Figure } from '../results';
import { time } from '../timing';

const CHILDREN = 1000;
const TURN = 50;

/** 1,000 children under a root, then some grandchildren under each, all one by one. */
export async function wideWorkload(database: Database, grandchildren: number): Promise<Figure[]> {
  const contenders = await createContenders(database, `wide${grandchildren}`, true);
  const states = contenders.map((contender) => ({ contender, ms: 0, ids: [] as number[] }));
  // Step 0 is the root, and steps 1 to 1,000 are its children.
  const parentStep = (step: number): number =>
    step <= CHILDREN ? 0 : 1 + Math.floor((step - CHILDREN - 1) / grandchildren);
  const steps = 1 + CHILDREN * (1 + grandchildren);

  for (let first = 0; first < steps; first += TURN) {
    for (const state of states) {
      state.ms += await time(async () => {
        for (let step = first; step < Math.min(steps, first + TURN); step += 1) {
          state.ids.push(
            await state.contender.insert(step === 0 ? null : state.ids[parentStep(step)]),
          );
        }
      });
    }
  }
  await closeAll(contenders);
  return states.map(({ contender, ms }) => ({
    workload: 'Wide',
    measure: `${grandchildren} under each, seconds`,
    contender: contender.name,
    value: ms / 1000,
  }));
}

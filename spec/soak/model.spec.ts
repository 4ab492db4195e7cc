import fc from 'fast-check';
import {
  keyedByTenant,
  STRUCTURES,
  useDatabase,
  withTenant,
  type Options,
} from '../support/database';
import { step, World } from '../support/world';

const db = useDatabase();
const THREE_DIGITS = { precision: 3, scale: 1, maxBound: 40 };
const SOFT_DELETE = { deletedColumn: 'deleted_at' };
const MAX_STEPS = 60;

/** Runs random steps in each world that `begin` gives. `afterStep` may check something more. */
function check(begin: () => Promise<World>, runs: number, afterStep = async () => {}) {
  return fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 50, maxLength: MAX_STEPS }), async (steps) => {
      const world = await begin();
      for (const [at, next] of steps.entries()) {
        await world.apply(next);
        await world.compareForests();
        const node = world.pick(next.anchor);
        if (node && at % 4 === 0) await world.compareReads(node, world.pick(next.subject)!);
        await afterStep();
      }
      expect(await world.tree.validate()).toEqual({ valid: true, problems: [] });
    }),
    {
      seed: Number(process.env.MODEL_SEED ?? 1),
      numRuns: Number(process.env.MODEL_RUNS ?? runs),
      endOnFailure: true,
    },
  );
}

describe.each(STRUCTURES)('%s', (_, structure) => {
  let respaced: number;
  const counting = (options: Options): Options => {
    respaced = 0;
    return {
      ...structure,
      ...options,
      hooks: { onRespace: () => (respaced += 1) },
      childrenCountColumn: 'kids',
    };
  };

  test.each([
    ['default precision', false, {}],
    ['default precision in scopes, with soft delete', true, SOFT_DELETE],
    ['three digits, with soft delete', false, { ...THREE_DIGITS, ...SOFT_DELETE }],
    ['three digits in scopes', true, THREE_DIGITS],
  ])('random writes match a plain tree at %s', async (title, scoped, type) => {
    const tree = await db.createTree(
      counting({ ...type, scope: scoped ? 'tenant' : [] }),
      withTenant,
    );
    await check(async () => {
      await db.knex(tree.config.table).delete();
      return new World(db.knex, tree, scoped);
    }, 4);
    if (title.startsWith('three')) expect(respaced).toBeGreaterThan(10);
  });

  test.each(
    ['scoped', 'unscoped'].flatMap((kind) =>
      [{}, SOFT_DELETE].map((options) => [kind, options] as const),
    ),
  )(
    'a second forest with the same ids never changes, beside a repository that is %s, with %j',
    async (kind, options) => {
      const all = await db.createTree(
        counting({ ...THREE_DIGITS, ...options, scope: 'tenant', touchColumn: 'seen' }),
        keyedByTenant,
      );
      // Every id that a run can use, with parents whose ids are higher, where the run's are mostly
      // lower.
      const size = 3 * MAX_STEPS;
      const branch = (at: number): object => ({
        id: size + 1 - at,
        name: 'twin',
        children: [2 * at, 2 * at + 1].filter((child) => child <= size).map(branch),
      });
      await all.scoped({ tenant: 2 }).insertTree([branch(1)]);
      const twin = async () => JSON.stringify(await db.dump(all).where({ tenant: 2 }));
      const before = await twin();

      const mine = { tenant: 1 };
      await check(
        async () => {
          await db.knex(all.config.table).where(mine).delete();
          return kind === 'scoped'
            ? new World(db.knex, all.scoped(mine), false)
            : new World(db.knex, all, false, mine);
        },
        3,
        async () => expect(await twin()).toBe(before),
      );
      expect(respaced).toBeGreaterThan(5);
    },
  );
});

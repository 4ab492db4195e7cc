import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { Hooks } from 'knex-nested-set';
import {
  family,
  testIf,
  testOnServers,
  useDatabase,
  via,
  withTenant,
  type Options,
} from '../support/database';
import { failsWith, plant, shapeOf } from '../support/shapes';
import { signal, times } from '../support/timing';

const db = useDatabase();

describe('retries', () => {
  /** Two writers that each lock one scope and then, in a hook, the other. */
  async function deadlock(
    options: Options,
    run: (write: (knex?: Knex) => Promise<unknown>) => Promise<unknown>,
  ) {
    const all = await db.createTree({ scope: 'tenant' }, withTenant);
    for (const tenant of [1, 2]) await all.insert({ name: 'old', tenant });
    const holding = [signal(), signal()];
    let calls = 0;
    const outcomes = await Promise.allSettled(
      [0, 1].map((me) => {
        const hooks: Hooks = {
          async afterAdd({ trx }) {
            calls += 1;
            holding[me].fire();
            await holding[1 - me].fired;
            await all.transacting(trx).insert({ name: 'inner', tenant: 2 - me });
          },
        };
        return run((knex = db.knex) =>
          via(knex, all, { ...options, hooks }).insert({ name: 'outer', tenant: 1 + me }),
        );
      }),
    );
    expect(await all.validate()).toMatchObject({ valid: true });
    const errors = outcomes.flatMap((outcome) =>
      outcome.status === 'rejected' ? [outcome.reason] : [],
    );
    return { calls, errors, rows: await db.dump(all) };
  }

  testOnServers('a deadlock is retried, hooks and all', async () => {
    const { calls, errors, rows } = await deadlock({}, (write) => write());
    expect([errors, rows.length]).toEqual([[], 6]);
    expect(calls).toBeGreaterThanOrEqual(3);
  });

  testOnServers('without retry, one writer gets CONFLICT', async () => {
    const { errors, rows } = await deadlock({ retry: false }, (write) => write());
    expect(errors).toMatchObject([{ code: 'CONFLICT', cause: expect.anything() }]);
    expect(rows).toHaveLength(4);
  });

  testIf(family === 'mysql')(
    "a deadlock ends the caller's transaction, even if it is caught",
    async () => {
      const { errors, rows } = await deadlock({}, (write) =>
        db.knex.transaction((trx) => write(trx).catch(() => write(trx))),
      );
      expect(errors).toMatchObject([{ code: 'CONFLICT' }]);
      expect(rows).toHaveLength(4);
    },
  );

  testIf(family === 'postgres')('serialization failures are retried', async () => {
    const knex = db.connect({
      connection: { options: '-c default_transaction_isolation=serializable' } as object,
    });
    const tree = via(knex, await db.createTree());
    await times(20, () => tree.insert({ name: 'x' }));
    expect((await shapeOf(tree)).split(' ')).toHaveLength(20);
  });

  testIf(family === 'mysql')("MariaDB's error 1020 is retried", async () => {
    const knex = db.connect({ pool: { min: 1, max: 1 } });
    const [settings] = await knex.raw("show variables like 'innodb_snapshot_isolation'");
    if (settings.length > 0) await knex.raw('set innodb_snapshot_isolation = on');
    const tree = await db.createTree();
    const { a } = await plant(tree, 'a');
    let calls = 0;
    const beforeAdd: Hooks['beforeAdd'] = async ({ trx }) => {
      if ((calls += 1) === 1) await db.knex(tree.config.table).update({ name: 'changed' });
      await trx(tree.config.table).update({ name: 'mine' });
    };
    await via(knex, tree, { hooks: { beforeAdd } }).insert({ name: 'b' }, { parent: a });
    expect([calls, await shapeOf(tree)]).toEqual([settings.length > 0 ? 2 : 1, 'mine(b)']);
  });

  testIf(family === 'sqlite').each(['begin immediate', 'begin'])(
    'SQLite, busy with another "%s", is retried up to the limit',
    async (begin) => {
      await db.knex.raw('pragma journal_mode = delete');
      const tree = await db.createTree();
      await plant(tree, 'a');
      const knex = await db.impatient();
      await db.knex.raw(begin);
      await db.dump(tree);
      await failsWith(
        via(knex, tree, { retry: { attempts: 3 } }).moveToRoot(
          await tree.root().then((row) => row!),
        ),
        'CONFLICT',
        '3 tries',
      );
      const waiting = via(knex, tree).insert({ name: 'b' });
      await sleep(30);
      await db.knex.raw('commit');
      await waiting;
      expect(await shapeOf(tree)).toBe('a b');
    },
  );
});

import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { Hooks } from 'knex-nested-set';
import {
  family,
  STRUCTURES,
  testIf,
  useDatabase,
  via,
  withTenant,
  type Options,
} from '../support/database';
import { lossyProxy } from '../support/lossy-proxy';
import { databaseRefuses, failsWith, plant, shapeOf } from '../support/shapes';
import { signal, times } from '../support/timing';

const db = useDatabase();
const onServers = testIf(family !== 'sqlite');
const LEVELS: (Knex.IsolationLevels | undefined)[] =
  family === 'sqlite'
    ? [undefined]
    : ['read uncommitted', 'read committed', 'repeatable read', 'serializable'];

describe.each(STRUCTURES)('%s', (_, structure) => {
  test('ten first roots raced into an empty table or a new scope get distinct bounds', async () => {
    const plain = await db.createTree(structure);
    const all = await db.createTree({ ...structure, scope: 'tenant' }, withTenant);
    const knex = db.connect({ pool: { max: 10 } });
    for (const tree of [
      via(knex, plain),
      via(knex, all).scoped({ tenant: 1 }),
      via(knex, all).scoped({ tenant: null }),
    ]) {
      const rows = await times(10, () => tree.insert({ name: 'r' }));
      expect(new Set(rows.flatMap(({ lft, rgt }) => [lft, rgt])).size).toBe(20);
      expect(await shapeOf(tree)).toBe('r r r r r r r r r r');
    }
  });

  test('of "A under B" and "B under A", exactly one fails', async () => {
    const tree = await db.createTree(structure);
    const other = via(db.connect(), tree);
    for (let turn = 0; turn < 10; turn += 1) {
      const { a, b } = await plant(tree, 'a b');
      const outcomes = await Promise.allSettled([
        tree.move(a, { parent: b }),
        other.move(b, { parent: a }),
      ]);
      expect(
        outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? outcome.reason.code : [])),
      ).toEqual(['INVALID_MOVE']);
    }
    expect(await shapeOf(tree)).toMatch(/^((a\(b\)|b\(a\)) ?){10}$/);
  });

  test('a path that ten callers race for is created once', async () => {
    const tree = await db.createTree(structure);
    const rows = await times(10, () => tree.findOrCreateByPath('name', ['a', 'b', 'c']));
    expect(new Set(rows.map(({ id }) => id)).size).toBe(1);
    expect(await shapeOf(tree)).toBe('a(b(c))');
  });

  describe.each(LEVELS)("in the caller's transaction, at %s", (isolationLevel) => {
    const inTransaction = (work: (trx: Knex.Transaction) => Promise<unknown>) =>
      db.knex.transaction(work, { isolationLevel });

    test('rollback undoes all', async () => {
      const tree = await db.createTree(structure);
      const { a, b } = await plant(tree, 'a b');
      const undone = inTransaction(async (trx) => {
        const inside = tree.transacting(trx);
        await inside.move(await inside.insert({ name: 'x' }), { parent: a });
        await inside.remove(b);
        expect(await shapeOf(inside)).toBe('a(x)');
        throw new Error('undo');
      });
      await expect(undone).rejects.toThrow('undo');
      expect(await shapeOf(tree)).toBe('a b');
    });

    test('a failed write that the caller catches leaves nothing', async () => {
      const tree = await db.createTree({ ...structure, childrenCountColumn: 'kids' });
      const { a, b } = await plant(tree, 'a b');
      await inTransaction(async (trx) => {
        const inside = via(trx, tree, {
          hooks: { afterMove: () => Promise.reject(new Error('late')) },
        });
        await expect(inside.move(a, { parent: b })).rejects.toThrow('late');
        await databaseRefuses(
          inside.insertTree([{ id: 50, children: [{ name: 'x', children: [{ id: a.id }] }] }]),
          /unique|duplicate/i,
        );
        await inside.insert({ name: 'c' });
      });
      expect(await shapeOf(tree)).toBe('a b c');
    });

    test('writes started at once run in turn', async () => {
      const tree = await db.createTree(structure);
      const { a } = await plant(tree, 'a');
      await inTransaction((trx) =>
        times(6, (at) =>
          tree
            .transacting(trx)
            .insert({ name: `c${at}` }, { parent: at === 3 ? 999 : a })
            .catch(() => undefined),
        ),
      );
      expect(await shapeOf(tree)).toBe('a(c0 c1 c2 c4 c5)');
    });

    test("a snapshot from before another writer's commit never corrupts the tree", async () => {
      const all = await db.createTree(
        {
          ...structure,
          scope: 'tenant',
          childrenCountColumn: 'kids',
          touchColumn: 'seen',
          precision: 3,
          scale: 0,
        },
        withTenant,
      );
      const { a, b, c } = await plant(all.scoped({ tenant: 1 }), 'a b c');
      const other = via(db.connect(), all);
      if (family === 'sqlite') await db.knex.raw('pragma journal_mode = wal');
      const outcome = inTransaction(async (trx) => {
        // Not the tree's table, which SERIALIZABLE would lock against the other writer in MySQL.
        await (isolationLevel === 'serializable' && family === 'mysql'
          ? trx.raw('select 1')
          : trx(all.config.table));
        const fresh = await other.insert({ name: 'fresh' }, { parent: a });
        await other.move(b, { parent: a });
        await other.rebalance();
        const inside = all.transacting(trx);
        for (let turn = 0; turn < 6; turn += 1) {
          await inside.insert({ name: 'x' }, { after: family === 'mysql' ? fresh : b });
        }
        await failsWith(inside.move(a, { parent: b }), 'INVALID_MOVE');
        await inside.move(c, { parent: a, index: 1 });
        await inside.remove(b, { dependent: 'promote' });
      });
      if (
        family === 'sqlite' ||
        (family === 'postgres' && /repeatable|serializable/.test(isolationLevel!))
      ) {
        await failsWith(outcome, 'CONFLICT', 'whole transaction');
        expect(await shapeOf(all)).toBe('a(fresh b) c');
      } else {
        await outcome;
        expect(await shapeOf(all)).toBe('a(fresh c x x x x x x)');
      }
    });
  });
});

test('200 writes at once on a pool of 2 all succeed', async () => {
  const tree = via(db.connect({ pool: { min: 2, max: 2 } }), await db.createTree());
  const { a, b, c } = await plant(tree, 'a b c');
  await times(200, (at) =>
    at % 4 === 0
      ? tree.move(c, { parent: at % 8 ? a : b })
      : tree.insert({ name: 'x' }, { parent: [a, b, c][at % 3] }),
  );
  expect(await tree.validate()).toMatchObject({ valid: true });
  expect(await tree.stats()).toMatchObject({ nodes: 153 });
});

// MySQL's SERIALIZABLE makes every read a locking one, gaps and all.
onServers.each(family === 'mysql' ? LEVELS.slice(0, -1) : LEVELS)(
  'a write held open at %s does not block another scope',
  async (isolationLevel) => {
    const all = await db.createTree({ scope: 'tenant' }, withTenant);
    const other = via(await db.impatient(), all);
    const { a, b, c } = await plant(all.scoped({ tenant: 1 }), 'a b c(e)');
    const { x } = await plant(all.scoped({ tenant: 2 }), 'w x');
    await db.knex.transaction(
      async (trx) => {
        await all.transacting(trx).insert({ name: 'new', tenant: 5 });
        await all.transacting(trx).insert({ name: 'd' }, { parent: a });
        await all.transacting(trx).move(a, { parent: b });
        await all.transacting(trx).remove(c);

        await other.insert({ name: 'y' }, { parent: x });
        await other.moveLeft(x);
        for (const tenant of [4, 6, null]) await other.insert({ name: 'z', tenant });
        await failsWith(other.insert({ name: 'blocked', tenant: 1 }), 'CONFLICT', 'timed out');
      },
      { isolationLevel },
    );
    expect(await shapeOf(all.scoped({ tenant: 1 }))).toBe('b(a(d))');
  },
);

onServers(
  "a lock timeout leaves the caller's transaction usable, or else visibly ended",
  async () => {
    const all = await db.createTree({ scope: 'tenant' }, withTenant);
    const knex = await db.impatient();
    const ends =
      family === 'mysql' &&
      Number((await knex.raw('select @@innodb_rollback_on_timeout as v'))[0][0].v) === 1;
    await db.knex.transaction(async (holder) => {
      await all.transacting(holder).insert({ name: 'a', tenant: 1 });
      const outcome = knex.transaction(async (trx) => {
        await all.transacting(trx).insert({ name: 'b', tenant: 2 });
        await failsWith(all.transacting(trx).insert({ name: 'blocked', tenant: 1 }), 'CONFLICT');
      });
      await (ends ? failsWith(outcome, 'CONFLICT') : outcome);
    });
    expect(await shapeOf(all)).toBe(ends ? 'a' : 'a b');
  },
);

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

  onServers('a deadlock is retried, hooks and all', async () => {
    const { calls, errors, rows } = await deadlock({}, (write) => write());
    expect([errors, rows.length]).toEqual([[], 6]);
    expect(calls).toBeGreaterThanOrEqual(3);
  });

  onServers('without retry, one writer gets CONFLICT', async () => {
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

  onServers.each<[string, Options]>([
    ['with hooks', { hooks: { afterAdd() {} } }],
    ['without hooks', {}],
  ])('an insert %s whose commit goes unanswered is not replayed', async (_, options) => {
    const tree = await db.createTree();
    await plant(tree, 'a');
    const proxy = await lossyProxy(db.url, /commit|with ns_lock/i);
    const knex = db.connect({ connection: proxy.connection, log: { warn() {} } });
    await databaseRefuses(via(knex, tree, options).insert({ name: 'once' }), /connection|socket/i);
    proxy.close();
    expect(await shapeOf(tree)).toBe('a once');
  });
});

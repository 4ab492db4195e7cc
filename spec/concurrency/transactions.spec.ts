import type { Knex } from 'knex';
import type { Hooks } from 'knex-nested-set';
import {
  client,
  family,
  ISOLATION_LEVELS,
  STRUCTURES,
  testIf,
  testOnServers,
  useDatabase,
  via,
  withTenant,
} from '../support/database';
import { databaseRefuses, failsWith, plant, shapeOf } from '../support/shapes';
import { shortAndLong } from '../support/sizes';
import { plantTenants } from '../support/tenants';
import { times } from '../support/timing';

const db = useDatabase();

describe("in the caller's transaction", () => {
  const refusal = new Error('no');
  type Refuse = (
    trx: Knex.Transaction,
    set: Awaited<ReturnType<typeof plantTenants>>,
  ) => Promise<unknown>;
  const withHooks =
    (hooks: (set: Parameters<Refuse>[1]) => Hooks): Refuse =>
    (trx, set) =>
      via(trx, set.all, { hooks: hooks(set) }).move(set.n.c, { parent: null });

  /** Runs a write that fails, while another task adds an audit row before each of its statements. */
  async function beside(refuse: Refuse) {
    const set = await plantTenants(db);
    const audit = await db.createTable();
    const auditing: Promise<unknown>[] = [];
    await db.knex.transaction(async (trx) => {
      trx.on('query', ({ sql }) => {
        if (!sql.includes(audit)) auditing.push(trx(audit).insert({ name: 'row' }).then());
      });
      await expect(refuse(trx, set)).rejects.toBeDefined();
      await Promise.all(auditing);
      trx.removeAllListeners('query');
    });
    expect(await shapeOf(set.all)).toBe('a(b(c)) x(y)');
    return { sent: auditing.length, kept: (await db.dump(audit)).length };
  }

  test.each<[string, Refuse]>([
    [
      'a move into its own branch',
      (trx, { all, n }) => all.transacting(trx).move(n.a, { parent: n.c }),
    ],
    [
      'the same by update',
      (trx, { all, n }) => all.transacting(trx).update(n.a, { name: 'lost', parent_id: n.c.id }),
    ],
    [
      'a missing node',
      (trx, { all }) => all.transacting(trx).insert({ name: 'lost' }, { parent: 999 }),
    ],
    ['another scope', (trx, { all, n }) => all.transacting(trx).move(n.b, { parent: n.x })],
    ['restrict', (trx, { all, n }) => all.transacting(trx).remove(n.a, { dependent: 'restrict' })],
    [
      'a hook that has only read',
      withHooks(({ all }) => ({
        async beforeMove({ node, trx }) {
          await all.transacting(trx).depth(node);
          throw refusal;
        },
      })),
    ],
  ])("a refusal for %s undoes nothing of other tasks'", async (_, refuse) => {
    const { sent, kept } = await beside(refuse);
    expect(sent).toBeGreaterThan(2);
    expect(kept).toBe(sent);
  });

  const UNDOING_FAILURES: [string, Refuse][] = [
    [
      'a hook that has written',
      withHooks(({ all }) => ({
        async beforeMove({ trx }) {
          await all.transacting(trx).leaves().update({ name: 'lost' });
          throw refusal;
        },
      })),
    ],
    ['a hook after the move', withHooks(() => ({ afterMove: () => Promise.reject(refusal) }))],
    [
      'a unique key',
      (trx, { all, n }) => all.transacting(trx).insert({ id: n.a.id }, { parent: n.b }),
    ],
  ];

  test.each(UNDOING_FAILURES)(
    "a failure over %s, beside the caller's statements, makes the commit fail",
    async (_, refuse) => {
      const set = await plantTenants(db);
      const audit = await db.createTable();
      const addRows = async (trx: Knex.Transaction) => {
        for (let count = 0; count < 8; count += 1) await trx(audit).insert({ name: 'row' });
      };
      const inCallback = db.knex.transaction((trx) =>
        Promise.allSettled([refuse(trx, set), addRows(trx)]),
      );
      await expect(inCallback).rejects.toBeDefined();

      const trx = await db.knex.transaction();
      await Promise.allSettled([refuse(trx, set), addRows(trx)]);
      await expect(trx.commit()).rejects.toBeDefined();
      expect([await db.dump(audit), await shapeOf(set.all)]).toEqual([[], 'a(b(c)) x(y)']);
    },
  );

  test.each(UNDOING_FAILURES)(
    'a failure over %s can be caught if the write was alone',
    async (_, refuse) => {
      const set = await plantTenants(db);
      const audit = await db.createTable();
      await db.knex.transaction(async (trx) => {
        await trx(audit).insert({ name: 'before' });
        await expect(refuse(trx, set)).rejects.toBeDefined();
        await trx(audit).insert({ name: 'after' });
      });
      expect([(await db.dump(audit)).length, await shapeOf(set.all)]).toEqual([2, 'a(b(c)) x(y)']);
    },
  );

  // This driver answers within the same turn of the event loop, so ticks reach every moment of the move.
  testIf(client === 'better-sqlite3').each(shortAndLong(10, 1))(
    '%s a move is undone whenever its aroundMove hook throws',
    async (_, step) => {
      const { all, n } = await plantTenants(db);
      await db.knex.transaction(async (trx) => {
        for (let ticks = 0; ticks < 300; ticks += step) {
          const aroundMove: Hooks['aroundMove'] = async (_, proceed) => {
            void proceed();
            for (let tick = 0; tick < ticks; tick += 1) await null;
            throw refusal;
          };
          await expect(via(trx, all, { hooks: { aroundMove } }).moveToRoot(n.c)).rejects.toBe(
            refusal,
          );
        }
      });
      expect(await shapeOf(all)).toBe('a(b(c)) x(y)');
    },
  );
});

describe.each(STRUCTURES)('%s', (_, structure) => {
  describe.each(ISOLATION_LEVELS)("%s in the caller's transaction, at %s", (_, isolationLevel) => {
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

testOnServers(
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

testIf(family === 'postgres')(
  'a write in a transaction that something else aborts keeps the connection',
  async () => {
    const tree = await db.createTree();
    const knex = db.connect({ pool: { min: 1, max: 1 } });
    const session = async () => (await knex.raw('select pg_backend_pid() as id')).rows;
    const before = await session();
    const outcome = knex.transaction((trx) =>
      via(trx, tree, { hooks: { beforeAdd: () => trx.raw('select 1 / 0') } }).insert({ name: 'a' }),
    );
    await expect(outcome).rejects.toMatchObject({ code: '22012' });
    expect(await session()).toEqual(before);
  },
);

testIf(family === 'sqlite')(
  'a write that cannot begin leaves a raw transaction as it was',
  async () => {
    const tree = await db.createTree();
    await plant(tree, 'a');
    await db.knex.raw('begin');
    await db.knex(tree.config.table).update({ name: 'A' });
    await databaseRefuses(tree.insert({ name: 'b' }), /within a transaction/);
    await db.knex.raw('commit');
    expect(await shapeOf(tree)).toBe('A');
  },
);

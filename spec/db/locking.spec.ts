import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { AnyRow, Hooks } from 'knex-nested-set';
import {
  client,
  family,
  STRUCTURES,
  testIf,
  useDatabase,
  via,
  withTenant,
  type Options,
} from '../support/database';
import { failsWith, plant, shapeOf } from '../support/shapes';
import { LOCKING, sending, times } from '../support/timing';

// Each test here stages the one race that a safeguard is for. Separate Knex instances stand for
// separate processes, since one instance's queue would keep its writers apart.

const db = useDatabase();
const onServers = testIf(family !== 'sqlite');
const allowScopeChange = true;

async function tenants(options: Options = {}) {
  const all = await db.createTree({ ...options, scope: 'tenant' }, withTenant);
  const nodes = {
    ...(await plant(all.scoped({ tenant: 1 }), 'a(b(c))')),
    ...(await plant(all.scoped({ tenant: 2 }), 'x(y)')),
  };
  return { all, n: nodes };
}

onServers('forests are locked in one order, whichever way a branch moves', async () => {
  const { all, n } = await tenants();
  const mover = db.connect();
  const bystander = via(await db.impatient(), all);
  let moving: Promise<unknown> | undefined;
  await db.knex.transaction(async (trx) => {
    await all.transacting(trx).update(n.a, { name: 'A' });
    const waitsForFirst = sending(mover, LOCKING, '1');
    moving = via(mover, all).move(n.y, { parent: n.a }, { allowScopeChange });
    await waitsForFirst;
    await bystander.update(n.x, { name: 'X' });
  });
  await moving;
  expect(await shapeOf(all)).toBe('A(b(c) y) X');
});

onServers('a write follows a node that changed scope while it waited for the lock', async () => {
  const { all, n } = await tenants();
  const follower = db.connect();
  let following: Promise<unknown> | undefined;
  await db.knex.transaction(async (trx) => {
    await all.transacting(trx).move(n.b, { parent: n.x }, { allowScopeChange });
    const waits = sending(follower, LOCKING, '1');
    following = via(follower, all).move(n.c, { before: n.b });
    await waits;
  });
  await following;
  expect(await shapeOf(all)).toBe('a x(y c b)');
});

onServers.each(family === 'mysql' ? ['read uncommitted', 'repeatable read'] : ['read committed'])(
  'an insert that read its gap at %s, during another write, does not use it',
  async (level) => {
    const tree = await db.createTree();
    const { a } = await plant(tree, 'a');
    const racer = db.connect({ pool: { min: 1, max: 1 } });
    if (family === 'mysql') await racer.raw(`set session transaction isolation level ${level}`);
    let racing: Promise<unknown> | undefined;
    const beforeAdd = () => {
      const hasRead = sending(racer, /insert into/);
      racing = via(racer, tree).insert({ name: 'second' }, { parent: a });
      return hasRead;
    };
    await via(db.knex, tree, { hooks: { beforeAdd } }).insert({ name: 'first' }, { parent: a });
    await racing;
    expect(await shapeOf(tree)).toBe('a(first second)');
  },
);

test.each(STRUCTURES)('a damaged branch does not change scope, %s', async (_, structure) => {
  const { all, n } = await tenants(structure);
  const damage = structure.boundsOnly ? { rgt: n.a.rgt } : { parent_id: n.a.id };
  await db.knex(all.config.table).where({ id: n.c.id }).update(damage);
  const before = await db.dump(all);
  await failsWith(
    all.move(n.b, { parent: n.x }, { allowScopeChange }),
    'CORRUPT_TREE',
    'do not match',
  );
  expect(await db.dump(all)).toEqual(before);
});

testIf(family === 'mysql').each<[string, (row: AnyRow) => AnyRow | number]>([
  ['a row', (row) => row],
  ['an id', (row) => row.id as number],
])(
  "under snapshot isolation, finding the scope of %s does not doom the caller's transaction",
  async (_, asNode) => {
    const { all, n } = await tenants({ childrenCountColumn: 'kids' });
    const knex = db.connect();
    const [settings] = await knex.raw("show variables like 'innodb_snapshot_isolation'");
    await times(4, async () => {
      for (let turn = 0; turn < 5; turn += 1) {
        await knex.transaction(async (trx) => {
          if (settings.length > 0) await trx.raw('set innodb_snapshot_isolation = on');
          await all.transacting(trx).insert({ name: 'z' }, { parent: asNode(n.y) });
        });
      }
    });
    expect(await shapeOf(all)).toBe(`a(b(c)) x(y(${Array(20).fill('z').join(' ')}))`);
  },
);

// better-sqlite3 would block the thread that has to end the other write.
testIf(client === 'sqlite3')(
  'on SQLite, the lock is taken before the scope is looked up',
  async () => {
    const { all, n } = await tenants();
    const other = db.connect();
    let waiting: Promise<unknown> | undefined;
    await db.knex.transaction(async (holder) => {
      await all.transacting(holder).update(n.x, { name: 'X' });
      const waits = sending(other, /_lock/);
      waiting = other.transaction((trx) => all.transacting(trx).update(n.a, { name: 'A' }));
      await waits;
      await sleep(50);
    });
    await waiting;
    expect(await shapeOf(all)).toBe('A(b(c)) X(y)');
  },
);

describe("in the caller's transaction", () => {
  const refusal = new Error('no');
  type Refuse = (
    trx: Knex.Transaction,
    set: Awaited<ReturnType<typeof tenants>>,
  ) => Promise<unknown>;
  const withHooks =
    (hooks: (set: Parameters<Refuse>[1]) => Hooks): Refuse =>
    (trx, set) =>
      via(trx, set.all, { hooks: hooks(set) }).move(set.n.c, { parent: null });

  /** Runs a write that fails, while another task adds an audit row before each of its statements. */
  async function beside(refuse: Refuse) {
    const set = await tenants();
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

  test('a write is undone if a hook has written', async () => {
    const refuse = withHooks(({ all }) => ({
      async beforeMove({ trx }) {
        await all.transacting(trx).leaves().update({ name: 'lost' });
        throw refusal;
      },
    }));
    expect((await beside(refuse)).sent).toBeGreaterThan(2);
  });

  // This driver answers within the same turn of the event loop, so ticks reach every moment of the move.
  testIf(client === 'better-sqlite3')(
    'a move is undone whenever its aroundMove hook throws',
    async () => {
      const { all, n } = await tenants();
      await db.knex.transaction(async (trx) => {
        for (let ticks = 0; ticks < 300; ticks += 1) {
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

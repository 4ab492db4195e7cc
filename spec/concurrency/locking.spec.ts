import { removeHierarchy, type AnyRow } from 'knex-nested-set';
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
import { LINKED, LINKED_ROWS, useRawTables } from '../support/schema';
import { failsWith, plant, shapeOf } from '../support/shapes';
import { plantTenants } from '../support/tenants';
import { signal, times } from '../support/timing';
import { untilBlocked, untilStalled } from '../support/waiting';

// Each test here stages the one race that a safeguard is for. Separate Knex instances stand for
// separate processes, since one instance's queue would keep its writers apart.

const db = useDatabase();
const { create, adopt } = useRawTables(db);
const allowScopeChange = true;

testOnServers('forests are locked in one order, whichever way a branch moves', async () => {
  const { all, n } = await plantTenants(db);
  const mover = db.connect();
  const bystander = via(await db.impatient(), all);
  let moving: Promise<unknown> | undefined;
  await db.knex.transaction(async (trx) => {
    await all.transacting(trx).update(n.a, { name: 'A' });
    moving = via(mover, all).move(n.y, { parent: n.a }, { allowScopeChange });
    await untilBlocked(db, all.config.table);
    await bystander.update(n.x, { name: 'X' });
  });
  await moving;
  expect(await shapeOf(all)).toBe('A(b(c) y) X');
});

testOnServers(
  'a write follows a node that changed scope while it waited for the lock',
  async () => {
    const { all, n } = await plantTenants(db);
    const follower = db.connect();
    let following: Promise<unknown> | undefined;
    await db.knex.transaction(async (trx) => {
      await all.transacting(trx).move(n.b, { parent: n.x }, { allowScopeChange });
      following = via(follower, all).move(n.c, { before: n.b });
      await untilBlocked(db, all.config.table);
    });
    await following;
    expect(await shapeOf(all)).toBe('a x(y c b)');
  },
);

testOnServers.each(
  family === 'mysql' ? ['read uncommitted', 'repeatable read'] : ['read committed'],
)('an insert that read its gap at %s, during another write, does not use it', async (level) => {
  const tree = await db.createTree();
  const { a } = await plant(tree, 'a');
  const racer = db.connect({ pool: { min: 1, max: 1 } });
  if (family === 'mysql') await racer.raw(`set session transaction isolation level ${level}`);
  let racing: Promise<unknown> | undefined;
  const beforeAdd = () => {
    racing = via(racer, tree).insert({ name: 'second' }, { parent: a });
    return untilBlocked(db, tree.config.table);
  };
  await via(db.knex, tree, { hooks: { beforeAdd } }).insert({ name: 'first' }, { parent: a });
  await racing;
  expect(await shapeOf(tree)).toBe('a(first second)');
});

test.each(STRUCTURES)('a damaged branch does not change scope, %s', async (_, structure) => {
  const { all, n } = await plantTenants(db, structure);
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
    const { all, n } = await plantTenants(db, { childrenCountColumn: 'kids' });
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
    const { all, n } = await plantTenants(db);
    const other = db.connect();
    let waiting: Promise<unknown> | undefined;
    await db.knex.transaction(async (holder) => {
      await all.transacting(holder).update(n.x, { name: 'X' });
      const stalled = untilStalled(other);
      waiting = other.transaction((trx) => all.transacting(trx).update(n.a, { name: 'A' }));
      await stalled;
    });
    await waiting;
    expect(await shapeOf(all)).toBe('A(b(c)) X(y)');
  },
);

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
});

// MySQL's SERIALIZABLE makes every read a locking one, gaps and all.
testOnServers.each(family === 'mysql' ? ISOLATION_LEVELS.slice(0, -1) : ISOLATION_LEVELS)(
  '%s a write held open at %s does not block another scope',
  async (_, isolationLevel) => {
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

describe('during a slow migration', () => {
  testIf(family === 'postgres')(
    'a writer waits, and is then told that the tree is gone',
    async () => {
      const table = await create(`(${LINKED})`, LINKED_ROWS);
      const tree = await adopt({ table });
      const reader = await db.knex.transaction();
      await reader(table);
      const migration = removeHierarchy(db.knex, tree.config, { to: 'nested-set' });
      await untilBlocked(db, table);
      const write = failsWith(tree.update(1, { name: 'x' }), 'NOT_MIGRATED');
      await untilBlocked(db, table, 2);
      await reader.commit();
      await Promise.all([migration, write]);
    },
  );

  testIf(family === 'postgres')(
    'a transaction that has read the table may still write',
    async () => {
      const table = await create(`(${LINKED})`, LINKED_ROWS);
      const tree = await adopt({ table });
      const hasRead = signal();
      const writer = db.knex.transaction(async (trx) => {
        await trx(table);
        hasRead.fire();
        await untilBlocked(db, table);
        await tree.transacting(trx).move(3, { parent: null });
      });
      await hasRead.fired;
      await Promise.all([removeHierarchy(db.knex, tree.config, { to: 'nested-set' }), writer]);
      expect(await db.knex(table).orderBy('id').pluck('lft')).toEqual([1, 2, 7, 4]);
    },
  );
});

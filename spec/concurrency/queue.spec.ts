import { AsyncLocalStorage } from 'node:async_hooks';
import type { Socket } from 'node:net';
import { relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import { addHierarchy, NestedSetRepository } from 'knex-nested-set';
import { startProxy } from '../../scripts/servers/proxy';
import {
  family,
  idAndName,
  testIf,
  testOnServers,
  useDatabase,
  via,
  withTenant,
  type Repository,
} from '../support/database';
import { rawRows } from '../support/schema';
import { failsWith, plant, shapeOf } from '../support/shapes';
import { signal, times } from '../support/timing';
import { untilBlocked } from '../support/waiting';

const db = useDatabase();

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

testOnServers('writers that wait for one tenant leave the pool to the others', async () => {
  const knex = db.connect({ pool: { max: 3 }, acquireConnectionTimeout: 5000 });
  const all = via(knex, await db.createTree({ scope: 'tenant' }, withTenant));
  const mine = all.scoped({ tenant: 1 });
  const { a, b, c, d } = await plant(mine, 'a b c d');
  let waiting: Promise<unknown> | undefined;
  await knex.transaction(async (trx) => {
    await mine.transacting(trx).update(a, { name: 'A' });
    waiting = Promise.all([
      ...[mine, all].flatMap((tree) => [
        tree.update(a, { name: 'A' }),
        tree.move(b, { parent: a }),
        tree.rebalance(a),
      ]),
      mine.insert({ name: 'x' }, { parent: c }),
      mine.insertTree([{ name: 'y' }], { parent: c }),
      mine.findOrCreateByPath('name', ['c', 'z']),
      mine.remove(d),
      mine.rebuild(),
    ]);
    await untilBlocked(db, all.config.table);
    await plant(all.scoped({ tenant: 2 }), 'p(q)');
    expect(await shapeOf(all.scoped({ tenant: 2 }))).toBe('p(q)');
  });
  await waiting;
  expect(await shapeOf(mine)).toBe('A(b) c(x y z)');
});

test('time in the queue counts toward retry.timeoutMs, and the queue goes on', async () => {
  const tree = await db.createTree();
  const [holding, done] = [signal(), signal()];
  const beforeAdd = () => (holding.fire(), done.fired);
  const slow = via(db.knex, tree, { hooks: { beforeAdd } }).insert({ name: 'a' });
  await holding.fired;
  // So that the test ends even if the hasty write waits for the database.
  setTimeout(done.fire, 5000).unref();
  const hasty = via(db.knex, tree, { retry: { timeoutMs: 20 } }).insert({ name: 'late' });
  const patient = via(db.knex, tree, { retry: { timeoutMs: 2 ** 40 } }).insert({ name: 'b' });
  await failsWith(hasty, 'CONFLICT', 'timeoutMs').finally(done.fire);
  await Promise.all([slow, patient]);
  expect(await shapeOf(tree)).toBe('a b');
});

test('writes to one forest happen in the order of their calls, whichever of them fail', async () => {
  const tree = await db.createTree();
  const write = (at: number) =>
    at % 3 === 0
      ? tree.insertTree([{ name: at }])
      : tree.insert({ name: at }, { parent: at % 4 === 0 ? 999 : null });
  await times<unknown>(10, (at) => write(at).catch(() => undefined));
  expect((await shapeOf(tree)).replaceAll('.0', '')).toBe('0 1 2 3 5 6 7 9');
});

testIf(family === 'sqlite')(
  'Knex instances that share an SQLite file share its queue',
  async () => {
    const all = await db.createTree({ scope: 'tenant' }, withTenant);
    const trees = [await db.impatient(), await db.impatient()].map((knex) =>
      via(knex, all, { retry: false }),
    );
    await times(10, (at) => trees[at % 2].insert({ name: 'x', tenant: at }));
    expect(await all.stats()).toMatchObject({ nodes: 10 });
  },
);

testIf(family === 'postgres')(
  'each write runs on a connection that its own caller has acquired',
  async () => {
    const schemas = [db.tableName('s'), db.tableName('s')];
    const currentSchema = new AsyncLocalStorage<string>();
    const knex = db.connect();
    const acquire = knex.client.acquireConnection.bind(knex.client);
    knex.client.acquireConnection = async () => {
      const schema = currentSchema.getStore();
      const connection = await acquire();
      await connection.query(`set search_path = ${schema}`);
      return connection;
    };
    const options = { table: 'menu' };
    try {
      for (const schema of schemas) {
        await db.knex.schema.createSchema(schema).withSchema(schema).createTable('menu', idAndName);
        await addHierarchy(db.knex, { ...options, schema });
      }
      const tree = new NestedSetRepository(knex, options);
      await times(5, (at) =>
        currentSchema.run(schemas[at % 2], () => tree.insert({ name: `n${at}` })),
      );
      const shapes = schemas.map((schema) =>
        shapeOf(new NestedSetRepository(db.knex, { ...options, schema })),
      );
      expect(await Promise.all(shapes)).toEqual(['n0 n2 n4', 'n1 n3']);
    } finally {
      for (const schema of schemas) await db.knex.schema.dropSchemaIfExists(schema, true);
    }
  },
);

describe('a write that waits for a forest which another transaction holds', () => {
  async function whileHeld(wait: (tree: Repository, knex: Knex) => Promise<unknown>) {
    const all = await db.createTree({ scope: 'tenant' }, withTenant);
    await plant(all.scoped({ tenant: 7 }), 'a');
    const knex = db.connect({ pool: { min: 1, max: 1 } });
    const tree = via(knex, all, { retry: { timeoutMs: 300 } }).scoped({ tenant: 7 });
    const setting =
      family === 'postgres' ? 'show lock_timeout' : 'select @@innodb_lock_wait_timeout';
    const before = await rawRows(knex, setting);
    await db.knex.transaction(async (holder) => {
      await all.scoped({ tenant: 7 }).transacting(holder).insert({ name: 'b' });
      await wait(tree, knex);
    });
    await tree.insert({ name: 'c' });
    expect(await rawRows(knex, setting)).toEqual(before);
    return shapeOf(tree);
  }
  const givesUp = (tree: Repository) =>
    failsWith(
      tree.insert({ name: 'lost' }),
      'CONFLICT',
      `${tree.config.table}.*tenant.*7.*another writer`,
    );

  testOnServers('gives up after retry.timeoutMs, and is not stored later', async () => {
    expect(await whileHeld(givesUp)).toBe('a b c');
  });

  testOnServers('gives up even if the connection that is to cancel it gets no answer', async () => {
    // As a pooler does that has no server connection left.
    const sockets: Socket[] = [];
    const proxy = await startProxy(db.url, (client, server) => {
      if (sockets.push(client, server) === 2) client.pipe(server).pipe(client);
    });
    const shape = await whileHeld(async (tree) => {
      const knex = db.connect({ connection: proxy.connection, log: { warn: () => {} } });
      await givesUp(via(knex, tree).scoped({ tenant: 7 }));
      proxy.close();
      sockets.forEach((socket) => socket.destroy());
    });
    expect([shape, sockets.length]).toEqual(['a b c', 4]);
  });

  testOnServers("leaves the caller's transaction fit to commit", async () => {
    const audit = await db.createTable();
    const shape = await whileHeld((tree, knex) =>
      knex.transaction(async (trx) => {
        await givesUp(tree.transacting(trx));
        await trx(audit).insert({ name: 'kept' });
      }),
    );
    expect([shape, (await db.dump(audit)).length]).toEqual(['a b c', 1]);
  });
});

describe.each([{}, { groupInserts: true }])('with %j and the only connection taken', (options) => {
  async function queueWrites(config: Knex.Config) {
    const created = await db.createTree(options);
    const knex = db.connect({ pool: { min: 0, max: 1 }, log: { warn: () => {} }, ...config });
    const tree = via(knex, created);
    const { a } = await plant(tree, 'a');
    const holder = await knex.transaction();
    const writes = Array.from({ length: 8 }, (_, at) =>
      (at < 5 ? tree.insert({ name: 'x' }) : tree.update(a, { name: 'x' })).catch((error) => error),
    );
    return { created, knex, holder, writes };
  }

  test('queued writes reject when Knex is destroyed', async () => {
    const { created, knex, holder, writes } = await queueWrites({});
    await sleep(20);
    const destroying = knex.destroy();
    // Knex aborts the one that waits for the pool when the holder has let go.
    const queued = await Promise.all(writes.slice(5));
    await holder.rollback();
    await destroying;
    for (const error of [...queued, ...(await Promise.all(writes))]) {
      expect(error.message).toMatch(/aborted|Unable to acquire/);
    }
    expect(await shapeOf(created)).toBe('a');
  });

  test("the pool's timeout ends all queued writes at once", async () => {
    const { holder, writes } = await queueWrites({ acquireConnectionTimeout: 1000 });
    const errors = await Promise.all(writes);
    await holder.rollback();
    expect([new Set(errors).size, errors[0].name]).toEqual([1, 'KnexTimeoutError']);
  });
});

testIf(family === 'sqlite')('two paths to one SQLite file share a queue', async () => {
  const tree = await db.createTree();
  const other = db.connect({ connection: { filename: relative('.', db.url) } });
  const [hasBegun, mayEnd] = [signal(), signal()];
  const afterAdd = () => (hasBegun.fire(), mayEnd.fired);
  const first = via(db.knex, tree, { hooks: { afterAdd } }).insert({ name: 'a' });
  await hasBegun.fired;
  const impatient = via(other, tree, { retry: { timeoutMs: 20 } });
  await failsWith(impatient.insert({ name: 'x' }), 'CONFLICT', 'earlier writes of this process');
  mayEnd.fire();
  await first;
});

testOnServers('the copies that withUserParams makes share a queue', async () => {
  const tree = await db.createTree();
  const knex = db.connect({ pool: { max: 2 }, acquireConnectionTimeout: 5000 });
  let waiting: Promise<unknown> | undefined;
  await db.knex.transaction(async (holder) => {
    await tree.transacting(holder).insert({ name: 'a' });
    waiting = times(4, (at) => via(knex.withUserParams({ at }), tree).insert({ name: `n${at}` }));
    await untilBlocked(db, tree.config.table);
    expect(await knex(tree.config.table)).toEqual([]);
  });
  await waiting;
  expect(await shapeOf(tree)).toBe('a n0 n1 n2 n3');
});

import { promisify } from 'node:util';
import { NestedSetRepository, type DriverConnection } from 'knex-nested-set';
import { client, family, testIf, testOnServers, useDatabase, via } from '../support/database';
import { failsWith, names, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

interface Host {
  connection: DriverConnection;
  run(sql: string): Promise<unknown>;
  close(): unknown;
}

/* eslint-disable @typescript-eslint/no-require-imports */
const byPromise = (connection): Host => ({
  connection,
  run: (sql) => connection.query(sql),
  close: () => connection.end(),
});
const byCallback = (connection): Host => ({
  connection,
  run: (sql) => promisify(connection.query).call(connection, sql),
  close: promisify(connection.end.bind(connection)),
});

/** Each form in which a driver gives a connection. Their settings would round the bounds. */
const FORMS: Record<string, Record<string, (settings) => Host | Promise<Host>>> = {
  pg: {
    async 'a client'(settings) {
      const connection = new (require('pg').Client)(settings);
      connection.setTypeParser(1700, Number);
      await connection.connect();
      return byPromise(connection);
    },
  },
  mysql2: {
    'a connection': (settings) => byCallback(require('mysql2').createConnection(settings)),
    'a promise wrapper': async (settings) =>
      byPromise(
        await require('mysql2/promise').createConnection({ ...settings, decimalNumbers: true }),
      ),
  },
  mariadb: {
    'a callback connection': (settings) =>
      byCallback(require('mariadb/callback').createConnection(settings)),
    'a promise connection': async (settings) =>
      byPromise(await require('mariadb').createConnection({ ...settings, decimalAsNumber: true })),
  },
  'better-sqlite3': {
    'a database'({ filename }) {
      const connection = new (require('better-sqlite3'))(filename);
      return {
        connection,
        run: async (sql) => connection.exec(sql),
        close: () => connection.close(),
      };
    },
  },
  sqlite3: {
    'a database'({ filename }) {
      const connection = new (require('sqlite3').Database)(filename);
      return {
        connection,
        run: (sql) => promisify(connection.all).call(connection, sql),
        close: promisify(connection.close.bind(connection)),
      };
    },
  },
};

describe.each(Object.entries(FORMS[client]))('%s', (_, open) => {
  let host: Host;
  async function setUp(shape = 'a(b) c', options = {}) {
    const tree = await db.createTree(options);
    const nodes = await plant(tree, shape);
    return { tree, inside: tree.transacting(host.connection), nodes };
  }
  beforeEach(async () => void (host = await open(db.settings().connection)));
  // Jest runs this before the outer one, which drops the tables.
  afterEach(() => host.close());

  test.each([
    ['commit', 'a c(b(x) y)'],
    ['rollback', 'a(b) c'],
  ])("reads and writes belong to the caller's transaction, until its %s", async (end, shape) => {
    const { tree, inside, nodes } = await setUp();
    await host.run('begin');
    const x = await inside.insert({ name: 'x' }, { parent: nodes.b });
    await inside.move(nodes.b, { parent: nodes.c });
    await host.run(
      `insert into ${tree.config.table} (name, parent_id) values ('y', ${nodes.c.id})`,
    );
    await inside.catchUp();
    expect(await shapeOf(inside)).toBe('a c(b(x) y)');
    expect([x.lft, (await inside.find(x))!.lft]).toEqual(
      Array(2).fill(expect.stringMatching(/\.\d{30}$/)),
    );
    expect((await inside.totals(inside.leaves(), { by: 'id' })).size).toBe(5);
    expect(await inside.fullTree(nodes.c).stream().toArray()).toHaveLength(4);
    expect(await shapeOf(tree)).toBe('a(b) c');
    await host.run(end);
    expect(await shapeOf(tree)).toBe(shape);
  });

  test("a failed write beside the caller's statements makes the commit fail", async () => {
    const audit = await db.createTable();
    const addRow = () => host.run(`insert into ${audit} (name) values ('row')`);
    const { tree, nodes } = await setUp();
    const afterMove = async () => {
      await addRow();
      throw new Error('no');
    };
    await host.run('begin');
    const inside = via(db.knex, tree, { hooks: { afterMove } }).transacting(host.connection);
    await expect(inside.moveToRoot(nodes.b)).rejects.toThrow('no');
    await expect(host.run('commit')).rejects.toBeDefined();
    expect([await db.dump(audit), await shapeOf(tree)]).toEqual([[], 'a(b) c']);
    // On a server, the connection has been closed.
    if (family !== 'sqlite') host.close = () => undefined;
  });

  test('a lone write that breaks a constraint can be caught', async () => {
    const { tree, inside, nodes } = await setUp();
    await host.run('begin');
    await inside.insert({ name: 'x' });
    await expect(inside.insert({ id: nodes.a.id })).rejects.toBeDefined();
    await inside.insert({ name: 'y' });
    await host.run('commit');
    expect(await shapeOf(tree)).toBe('a(b) c x y');
  });

  test('outside a transaction, a read works and a write is refused', async () => {
    const { tree, inside, nodes } = await setUp();
    await host.run('begin');
    await inside.insert({ name: 'x' });
    await host.run('commit');
    expect(await names(inside.roots())).toBe('a c x');
    await failsWith(inside.insert({ name: 'y' }), 'INVALID_INPUT', /in no transaction/);
    await failsWith(inside.remove(nodes.a), 'INVALID_INPUT', /in no transaction/);
    await failsWith(inside.catchUp(), 'INVALID_INPUT', /in no transaction/);
    expect(await shapeOf(tree)).toBe('a(b) c x');
  });

  test('a failed write leaves nothing, and the transaction goes on', async () => {
    const { tree, nodes } = await setUp();
    const hooks = {
      async afterAdd({ node, trx }) {
        if (node.name !== 'bad') return;
        await tree.transacting(trx).remove(nodes.a);
        throw new Error('No.');
      },
    };
    const inside = via(db.knex, tree, { hooks }).transacting(host.connection);
    await host.run('begin');
    await inside.insert({ name: 'x' });
    await expect(inside.insert({ name: 'bad' })).rejects.toThrow('No.');
    await expect(inside.insert({ id: nodes.a.id })).rejects.toBeDefined();
    await inside.insert({ name: 'y' });
    await host.run('commit');
    expect(await shapeOf(tree)).toBe('a(b) c x y');
  });

  test('writes that are started at once run in turn, and need no connection of Knex', async () => {
    const { tree } = await setUp('a');
    const unconnected = new NestedSetRepository(
      db.connect({ pool: { afterCreate: (_, done) => done(new Error('No.')) } }),
      tree.config,
    );
    await host.run('begin');
    await Promise.all(
      [...'xyz'].map((name) => unconnected.transacting(host.connection).insert({ name })),
    );
    await host.run('commit');
    expect(await shapeOf(tree)).toBe('a x y z');
  });

  const ROLLBACKS = ['rollback', '/* tag */ -- line\n ROLLBACK'];
  if (family === 'postgres') ROLLBACKS.push("select 'rollback to'; rollback");
  test.each(ROLLBACKS)(
    'nothing is stored of a write during which the caller sends %j',
    async (text) => {
      const { tree, nodes } = await setUp('a(b(c)) d', { childrenCountColumn: 'kids' });
      const afterRemove = ({ trx }) => trx(tree.config.table).update({ name: 'renamed' });
      for (const hooks of [{}, { afterRemove }]) {
        const knex = db.connect();
        const inside = via(knex, tree, { hooks }).transacting(host.connection);
        for (let statements = 1, hasRolledBack = true; hasRolledBack; statements += 1) {
          let left = statements;
          let rollback: Promise<unknown> | undefined;
          const listen = () => void (--left === 0 && (rollback = host.run(text)));
          await host.run('begin');
          knex.on('query-response', listen);
          const outcomes = await Promise.allSettled([inside.remove(nodes.b), inside.insert({})]);
          knex.removeListener('query-response', listen);
          hasRolledBack = !!rollback;
          await (rollback ?? host.run('rollback'));
          expect(await shapeOf(tree)).toBe('a(b(c)) d');
          for (const { reason } of outcomes.filter((each) => each.status === 'rejected')) {
            expect(reason.message).toMatch(/in no transaction|already complete/);
          }
        }
      }
    },
  );

  test("a write stays out of the connection's next transaction", async () => {
    const { tree, inside, nodes } = await setUp();
    await host.run('begin');
    const removing = failsWith(inside.remove(nodes.a), 'INVALID_INPUT', /in no transaction/);
    await new Promise((resolve) => db.knex.once('query-response', resolve));
    const rollback = host.run('rollback');
    // sqlite3 does not run statements in the order in which they were sent.
    if (client === 'sqlite3') await rollback;
    await Promise.all([removing, rollback, host.run('begin')]);
    await inside.insert({ name: 'x' });
    await host.run('commit');
    expect(await shapeOf(tree)).toBe('a(b) c x');
  });

  testOnServers(
    "a snapshot's age is remembered between calls, until the transaction ends",
    async () => {
      const { tree, nodes } = await setUp('a b');
      const inside = () => tree.transacting(host.connection);
      for (const round of [1, 2]) {
        await host.run('begin');
        await inside().roots();
        await tree.insert({ name: `o${round}` }, { parent: nodes.b });
        await inside().insert({ name: `x${round}` }, { parent: nodes.a });
        await inside().insert({ name: `y${round}` }, { parent: nodes.b });
        await host.run('commit');
      }
      expect(await shapeOf(tree)).toBe('a(x1 x2) b(o1 y1 o2 y2)');

      await host.run('begin');
      const statements = await db.record(() => inside().insert({ name: 'z' }));
      await host.run('commit');
      expect(statements.filter(({ sql }) => /for update/.test(sql))).toEqual([]);
    },
  );
});

test('anything else is refused', async () => {
  const tree = await db.createTree();
  for (const given of [db.knex, {}, undefined, { query() {}, exec() {} }]) {
    await failsWith(() => tree.transacting(given as never), 'INVALID_INPUT', /one connection of/);
  }
});

testIf(family !== 'sqlite')('a pool is refused', async () => {
  const tree = await db.createTree();
  const settings = db.settings().connection;
  const pool =
    client === 'pg'
      ? new (require('pg').Pool)(settings)
      : require(client === 'mysql2' ? 'mysql2/promise' : 'mariadb').createPool(settings);
  await failsWith(() => tree.transacting(pool), 'INVALID_INPUT', /not a pool/);
  await pool.end();
});

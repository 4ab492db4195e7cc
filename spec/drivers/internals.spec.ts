import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import { clausesOf, knexOf, summarize } from '../../lib/db/internals/builder';
import {
  belongsToTransaction,
  canCancel,
  connectionOf,
  describeClient,
  discardConnection,
  filenameOf,
  isDestroyed,
  isPoolTimeout,
  isStatementTimeout,
  onDestroy,
  physicalName,
  poolOf,
  postProcess,
  quoteMapped,
  quoteUnmapped,
  settingsOf,
} from '../../lib/db/internals/client';
import { withKnexTransaction } from '../../lib/db/internals/knex-transaction';
import { borrow } from '../../lib/db/internals/lent-client';
import { hasNothingToUndo, sendDirectly } from '../../lib/db/internals/statement';
import { execute, selectFields, selectRows } from '../../lib/db/run';
import { quote, sql } from '../../lib/db/sql';
import { client, family, testOnServers, useDatabase } from '../support/database';

// Pins what lib/db/internals assumes of Knex and the drivers. It also runs on the oldest Knex.

const db = useDatabase();
const ONE = sql`select 'one' as found`;
const quiet = { log: { warn: () => {} } };

describe('a client', () => {
  test('tells its dialect, its driver and how it is connected', () => {
    const dialect = { postgres: 'postgresql', mysql: 'mysql', sqlite: 'sqlite3' }[family];
    expect(describeClient(db.knex)).toMatchObject({ dialect, driverName: client });
    expect(filenameOf(db.knex)).toBe(family === 'sqlite' ? db.url : undefined);
    expect(canCancel(db.knex)).toBe(family !== 'sqlite');
  });

  test('shares its settings with its transactions, which keep to one connection', async () => {
    await db.knex.transaction(async (trx) => {
      expect(settingsOf(trx)).toBe(settingsOf(db.knex));
      expect([db.knex, trx, trx('t')].map(belongsToTransaction)).toEqual([false, true, true]);
      await trx.transaction(async (inner) => {
        expect(inner.parentTransaction).toBe(trx);
        expect(await connectionOf(inner)).toBe(await connectionOf(trx));
      });
    });
  });

  test("applies the application's mappers on request", () => {
    const knex = db.connect({
      wrapIdentifier: (name, wrap, prefix = '') => wrap(prefix + name.toUpperCase()),
      postProcessResponse: (rows) => [...rows, 'processed'],
    });
    expect([physicalName(knex, 'a'), physicalName(knex, 'a', 'x_')]).toEqual(['A', 'x_A']);
    expect(quoteMapped(knex, 'a') + quoteUnmapped(knex, 'a')).toMatch(/^(["`])A\1\1a\1$/);
    expect(postProcess(knex, [])).toEqual(['processed']);
  });

  test('announces the end of its pool at once', async () => {
    const knex = db.connect();
    const listener = jest.fn();
    onDestroy(knex, listener);
    expect(poolOf(knex.withUserParams({}))).toBe(poolOf(knex));
    const holder = await knex.transaction();
    expect(isDestroyed(knex)).toBe(false);
    const destroying = knex.destroy();
    await sleep(0);
    expect([isDestroyed(knex), listener.mock.calls.length]).toEqual([true, 1]);
    await holder.commit();
    await destroying;
  });

  test('has an error for a full pool', async () => {
    const knex = db.connect({ pool: { min: 1, max: 1 }, acquireConnectionTimeout: 1000, ...quiet });
    const error = await knex.transaction(() => selectRows(knex, ONE).catch((error) => error));
    expect([isPoolTimeout(error), isStatementTimeout(error)]).toEqual([true, false]);
  });

  testOnServers.each([true, false])('has another for a timeout, with cancel %s', async (cancel) => {
    const slow = family === 'postgres' ? sql`select pg_sleep(1)` : sql`select sleep(1)`;
    const timeout = { ms: 20, cancel };
    const error = await selectRows(db.connect(), slow, { timeout }).catch((error) => error);
    expect([isPoolTimeout(error), isStatementTimeout(error)]).toEqual([false, true]);
  });

  testOnServers('drops a discarded connection, whose transaction the server undoes', async () => {
    const table = await db.createTable();
    const knex = db.connect({ pool: { min: 1, max: 1 }, ...quiet });
    const control = { isClosed: () => false, onEnd: () => {} };
    const discarded = await withKnexTransaction(knex, control, async (trx) => {
      await trx.raw('begin');
      await trx(table).insert({ name: 'lost' });
      const connection = await connectionOf(trx);
      discardConnection(trx, connection, new Error('in doubt'));
      return connection;
    });
    expect((await knex.transaction(connectionOf)) === discarded).toBe(false);
    expect(await knex(table)).toEqual([]);
  });
});

describe('a statement', () => {
  test('gives rows and counts that postProcessResponse has not seen', async () => {
    const knex = db.connect({ postProcessResponse: () => 'spoilt' });
    const table = quote(knex, await db.createTable());
    expect(await execute(knex, sql`insert into ${table} (name) values (${'a'}), (${'b'})`)).toBe(2);
    expect(await execute(knex, sql`update ${table} set name = ${'c'} where name = 'a'`)).toBe(1);
    expect(await selectRows(knex, sql`select name from ${table} order by 1`)).toEqual([
      { name: 'b' },
      { name: 'c' },
    ]);
    expect(await execute(knex, sql`delete from ${table}`)).toBe(2);
    expect(await selectFields(knex, ONE)).toHaveLength(family === 'sqlite' ? 0 : 1);
  });

  test('is on its way when the call returns, once its connection is known', async () => {
    await db.knex.transaction(async (trx) => {
      sendDirectly(trx, await connectionOf(trx));
      const announced: object[] = [];
      trx.on('query', (query) => announced.push(query));
      const answer = selectRows(trx, ONE);
      expect(announced.map(hasNothingToUndo)).toEqual([true]);
      expect(await answer).toEqual([{ found: 'one' }]);
    });
  });
});

describe("a write's transaction", () => {
  const open = { isClosed: () => false, onEnd: () => {} };

  test('sends nothing by itself, and settles as its work does', async () => {
    const failure = new Error('no');
    const sent = await db.record(async () => {
      const nested = (trx: Knex) =>
        withKnexTransaction(trx, open, async (inner) => inner.isTransaction);
      expect(await withKnexTransaction(db.knex, open, nested)).toBe(true);
      await expect(withKnexTransaction(db.knex, open, () => Promise.reject(failure))).rejects.toBe(
        failure,
      );
    });
    expect(sent).toEqual([]);
  });

  test('refuses statements while it is closed, and reports a commit or rollback', async () => {
    const failure = new Error('no');
    const control = { isClosed: () => true, onEnd: jest.fn() };
    await withKnexTransaction(db.knex, control, async (trx) => {
      await expect(trx.raw('select 1')).rejects.toThrow('already complete');
      await trx.commit();
      await trx.rollback(failure);
    });
    expect(control.onEnd.mock.calls).toEqual([[undefined], [failure]]);
  });

  test("takes its turn among the caller's savepoints, and announces its statements there", async () => {
    const steps: string[] = [];
    await db.knex.transaction(async (trx) => {
      trx.on('query', ({ sql }) => steps.push(sql));
      const write = (name: string) =>
        withKnexTransaction(trx, open, async (inner) => {
          for (const step of [1, 2]) await inner.raw(`select ${step} as ${name}`);
        });
      await Promise.all([write('a'), write('b')]);
    });
    expect(steps.slice(0, 4).map((text) => text.slice(7))).toEqual([
      '1 as a',
      '2 as a',
      '1 as b',
      '2 as b',
    ]);
  });
});

test("a lent client runs on the lender's connection, with the instance's mappers and listeners", async () => {
  const table = await db.createTable();
  const knex = db.connect({ postProcessResponse: (rows) => ({ rows }) });
  await db.knex.transaction(async (trx) => {
    await trx(table).insert({ name: 'uncommitted' });
    const send = jest.fn((_, start) => start());
    const lent = borrow(knex, { connection: await connectionOf(trx), send } as never);
    const sent = await db.record(async () => {
      expect(await lent(table).select('name')).toEqual({ rows: [{ name: 'uncommitted' }] });
    }, knex);
    expect([sent.length, send.mock.calls.length, belongsToTransaction(lent)]).toEqual([1, 1, true]);
  });
});

test('a builder shows its clauses, its method and its connection', async () => {
  const builder = db.knex('t').select('a').where('b', 1).limit(1).forUpdate();
  expect(clausesOf(builder).map(({ grouping }) => grouping)).toEqual(['columns', 'where']);
  expect(summarize(builder, clausesOf(builder))).toMatchObject({
    isPaged: true,
    isLocking: true,
    updates: false,
  });
  expect(summarize(db.knex('t').update({ a: 1 }), []).updates).toBe(true);

  const table = await db.createTable();
  await db.knex.transaction(async (trx) => {
    await trx(table).insert({ name: 'uncommitted' });
    const knex = knexOf(
      db
        .connect()(table)
        .connection(await connectionOf(trx)),
    );
    expect(await selectRows(knex, sql`select name from ${quote(knex, table)}`)).toHaveLength(1);
  });
});

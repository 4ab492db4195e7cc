import Sqlite from 'better-sqlite3';
import type { TransactionAdapter } from 'knex-nested-set';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { client, family, testIf, useDatabase } from '../support/database';
import { failsWith, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

// Adapters as a user would write them. The library cannot see what else is sent on these connections.
const ADAPTERS: Record<string, (settings) => Promise<TransactionAdapter & { close(): unknown }>> = {
  async postgres(settings) {
    const connection = new pg.Client(settings);
    await connection.connect();
    return {
      transaction: connection,
      async runStatement(text, values) {
        const { rows, rowCount } = await connection.query(text, values);
        return { rows, count: rowCount ?? 0 };
      },
      close: () => connection.end(),
    };
  },
  async mysql(settings) {
    const connection = await mysql.createConnection(settings);
    connection.on('error', () => undefined);
    return {
      transaction: connection,
      async runStatement(text, values) {
        const [result] = await connection.query(text, values);
        return Array.isArray(result)
          ? { rows: result, count: 0 }
          : { rows: [], count: result.affectedRows };
      },
      close: () => connection.destroy(),
    };
  },
  async sqlite({ filename }) {
    const connection = new Sqlite(filename);
    return {
      transaction: connection,
      async runStatement(text, values) {
        const statement = connection.prepare(text);
        return statement.reader
          ? { rows: statement.all(values), count: 0 }
          : { rows: [], count: statement.run(values).changes };
      },
      close: () => connection.close(),
    };
  },
};

async function withAdapter(work) {
  const adapter = await ADAPTERS[family](db.settings().connection);
  const tree = await db.createTree();
  const nodes = await plant(tree, 'a(b) c');
  const run = (text: string) => adapter.runStatement(text, [], false);
  await work({ inside: tree.transacting(adapter), nodes, run }).finally(() => adapter.close());
  return shapeOf(tree);
}

// Two copies of SQLite in one process do not see each other's locks.
const testOwn = testIf(client !== 'sqlite3');

testOwn('a write is committed, and one that is refused beforehand can be caught', async () => {
  const shape = await withAdapter(async ({ inside, nodes, run }) => {
    await run('begin');
    await inside.move(nodes.b, { parent: nodes.c });
    await failsWith(inside.move(nodes.c, { parent: nodes.b }), 'INVALID_MOVE');
    await run('commit');
  });
  expect(shape).toBe('a c(b)');
});

testOwn(
  "a write that is rolled back makes the commit fail, as it may have undone others' work",
  async () => {
    const shape = await withAdapter(async ({ inside, nodes, run }) => {
      await run('begin');
      await inside.insert({ name: 'x' });
      for (const { id } of [nodes.a, nodes.b]) {
        await expect(inside.insert({ id })).rejects.toBeDefined();
      }
      await expect(run('commit')).rejects.toBeDefined();
    });
    expect(shape).toBe('a(b) c');
  },
);

testIf(family !== 'sqlite')('a server is asked whether there is a transaction', async () => {
  const shape = await withAdapter(({ inside, nodes }) =>
    failsWith(inside.remove(nodes.a), 'INVALID_INPUT', /in no transaction/),
  );
  expect(shape).toBe('a(b) c');
});

import type { AnyRow } from 'knex-nested-set';
import {
  family,
  testOnServers,
  useDatabase,
  via,
  withTenant,
  type Options,
  type Repository,
} from '../support/database';
import { startRelay } from '../support/relay';
import { plant, shapeOf } from '../support/shapes';

const db = useDatabase();
type Write = (tree: Repository, n: Record<string, AnyRow>) => Promise<unknown>;
const x = { name: 'x' };

const WRITES: [string, number, Write][] = [
  ['insert sorted', 3, (tree, n) => tree.insert({ name: 'cc' }, { parent: n.b, sortBy: 'name' })],
  ['insert a root', 3, (tree) => tree.insert(x)],
  ['insert last', 3, (tree, n) => tree.insert(x, { parent: n.b })],
  ['insert first', 3, (tree, n) => tree.insert(x, { parent: n.b.id as number, index: 'first' })],
  ['insert at an index', 3, (tree, n) => tree.insert(x, { parent: n.b, index: 1 })],
  ['insert before', 3, (tree, n) => tree.insert(x, { before: n.d })],
  ['insert after', 3, (tree, n) => tree.insert(x, { after: n.c })],
  ['update', 3, (tree, n) => tree.update(n.c, { name: 'C' })],
  ['move to a narrow gap', 4, (tree, n) => tree.move(n.b, { parent: n.g })],
  ['move to an index', 4, (tree, n) => tree.move(n.b, { parent: n.a, index: 0 })],
  ['move sorted', 4, (tree, n) => tree.move(n.b, { parent: n.f, sortBy: 'name' })],
  ['move beside', 4, (tree, n) => tree.move(n.b, { after: n.f })],
  ['remove a leaf', 3, (tree, n) => tree.remove(n.e)],
  ['remove a branch', 3, (tree, n) => tree.remove(n.b)],
];

/** The writes that take more round trips than they may, with `extra` for each. */
async function overBudget(options: Options, extra: number, isCallers = false) {
  const all = await db.createTree({ ...options, scope: 'tenant' }, withTenant);
  const relay = await startRelay(db.url);
  const knex = db.connect({ connection: relay.connection, pool: { min: 1, max: 1 } });
  const tree = via(knex, all).scoped({ tenant: 1 });
  const n = await plant(tree, 'a(b(c d) e) f(g)');
  // The first sorted write of a process learns the types of the columns.
  await tree.move(n.e, { parent: n.a, sortBy: 'name' });
  // The first removal looks for a cascading foreign key.
  await tree.remove(await tree.insert({}));
  const trx = isCallers ? await knex.transaction() : undefined;
  const over: string[] = [];
  for (const [name, budget, write] of WRITES) {
    const trips = await relay.watch(() => write(trx ? tree.transacting(trx) : tree, n));
    if (trips === 0 || trips > budget + extra) over.push(`${name}: ${trips}`);
  }
  await trx?.commit();
  expect(await shapeOf(tree)).toBe('a f(g) x');
  relay.close();
  return over;
}

// MySQL takes one statement at a time, so there each write is over this budget.
const expected = async () =>
  family === 'mysql' && !(await db.isMariadb())
    ? WRITES.map(([name]) => expect.stringContaining(name))
    : [];

testOnServers.each<[Options, number]>([
  [{}, 0],
  [{ childrenCountColumn: 'kids', deletedColumn: 'deleted_at' }, 0],
  [{ depthLimit: 5 }, 0],
  [{ touchColumn: 'seen' }, 1],
])('with %j, a write takes few round trips', async (options, extra) => {
  const over = await overBudget(options, extra);
  expect(over).toEqual(await expected());
});

testOnServers(
  "in a caller's transaction, only MariaDB takes one more, to check the snapshot",
  async () => {
    const over = await overBudget({}, family === 'mysql' ? 1 : 0, true);
    expect(over).toEqual(await expected());
  },
);

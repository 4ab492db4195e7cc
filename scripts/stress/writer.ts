import { appendFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { knex as connect, type Knex } from 'knex';
import * as thisBuild from 'knex-nested-set';
import type { Dependent, NestedSetOptions, Position } from 'knex-nested-set';
import { seeded } from '../random';
import { checkTree, type Entry, type Row } from './checker';

export interface Assignment {
  /** The writer goes on to the next of these when its connection fails. */
  connections: Knex.Config[];
  tables: NestedSetOptions<Row>[];
  /** Its own scope; all writers also share the scopes 0 and NULL. */
  tenant: number;
  name: string;
  seed: number;
  operations: number;
  journal: string;
  /** The folder of another build of the library to write with. */
  build?: string;
}

const MOST_FAILURES_IN_A_ROW = 600;

const job = JSON.parse(process.argv[2]) as Assignment;
const { NestedSetError, NestedSetRepository } = job.build
  ? (createRequire(__filename)(job.build) as typeof thisBuild)
  : thisBuild;
const random = seeded(job.seed);
const pick = <Item>(items: readonly Item[]): Item => items[random(items.length)];
const quiet = (): void => undefined;
const pools = job.connections.map((settings) =>
  connect({ ...settings, pool: { min: 0, max: 1 }, log: { warn: quiet } }),
);
/** The ids last seen in each forest. Others have written since, which is the point. */
const known = new Map<string, string[]>();

const TENANTS = [0, 0, null, job.tenant];

function idsIn(table: string, tenant: number | null): string[] {
  const ids = known.get(`${table} ${tenant}`) ?? [];
  known.set(`${table} ${tenant}`, ids);
  return ids;
}

function note(entry: Entry): void {
  appendFileSync(job.journal, `${JSON.stringify(entry)}\n`);
}

function positionAmong(ids: string[]): Position<Row> {
  if (ids.length === 0 || random(20) === 0) return { parent: null };
  // Half of all writes crowd round the oldest nodes, so that they collide and use up their gaps.
  const id = pick(random(2) === 0 ? ids.slice(0, 3) : ids);
  return pick<Position<Row>>([
    { parent: id },
    { parent: id },
    { parent: id, index: random(3) },
    { before: id },
    { after: id },
  ]);
}

/** What a removal is about to take with it, by parent ids alone. A plain read may be stale on MySQL. */
async function branchOf(trx: Knex, table: string, id: string): Promise<string[]> {
  const branch: string[] = [];
  for (let level = [id]; level.length > 0 && branch.length < 100_000;) {
    branch.push(...level);
    level = await trx<Row>(table).whereIn('parent_id', level).forUpdate().pluck('id');
  }
  return branch;
}

async function operate(knex: Knex, entry: Entry): Promise<void> {
  const options = pick(job.tables);
  const tenant = pick(TENANTS);
  const ids = idsIn(options.table, tenant);
  const all = new NestedSetRepository<Row>(knex, options);
  const tree = random(2) === 0 ? all : all.scoped({ tenant });
  const dice = random(100);

  if (dice < 10) {
    const rows = await all.scoped({ tenant }).fullTree().orderBy('id');
    ids.splice(0, ids.length, ...rows.map(({ id }) => id));
    entry.faults = checkTree(rows);
  } else if (dice < 60 || ids.length === 0) {
    entry.inserts = entry.operation;
    note(entry);
    await tree.insert({ id: entry.inserts, tenant }, positionAmong(ids));
    ids.push(entry.inserts);
  } else if (dice < 83) {
    await tree.move(pick(ids), positionAmong(ids));
  } else if (dice < 90) {
    const elsewhere = idsIn(options.table, pick(TENANTS.filter((other) => other !== tenant)));
    const id = pick(ids);
    let from: unknown;
    const hooks = { beforeMove: ({ node }: { node: Row }): unknown => (from = node.tenant) };
    const moved = await new NestedSetRepository<Row>(knex, { ...options, hooks }).move(
      pick([id, { id, tenant }]),
      positionAmong(elsewhere),
      { allowScopeChange: true },
    );
    entry.changedScope = from !== undefined && from !== moved.tenant;
  } else {
    const [id] = ids.splice(random(ids.length), 1);
    const dependent = pick<Dependent>(['deleteAll', 'promote', 'nullify']);
    const beforeRemove = async ({ trx }: { trx: Knex }): Promise<void> => {
      entry.removes = dependent === 'deleteAll' ? await branchOf(trx, options.table, id) : [id];
      note(entry);
    };
    await new NestedSetRepository<Row>(knex, { ...options, hooks: { beforeRemove } }).remove(id, {
      dependent,
    });
  }
}

function outcomeOf(error: unknown): Entry['outcome'] {
  if (!(error instanceof NestedSetError)) return 'failed';
  if (['NODE_NOT_FOUND', 'INVALID_MOVE', 'SCOPE_MISMATCH'].includes(error.code)) return 'refused';
  return error.code === 'CONFLICT' ? 'conflict' : 'failed';
}

async function main(): Promise<void> {
  let [done, failures, pool] = [0, 0, 0];
  for (let serial = 0; done < job.operations; serial += 1) {
    const entry: Entry = { operation: `${String(serial).padStart(6, '0')}-${job.name}` };
    const started = performance.now();
    try {
      await operate(pools[pool % pools.length], entry);
      entry.outcome = 'done';
    } catch (error) {
      entry.outcome = outcomeOf(error);
      entry.message = String(error).slice(-300);
      if (entry.outcome === 'failed' && error instanceof NestedSetError) {
        entry.faults = [error.message];
      }
    }
    note({ ...entry, ms: performance.now() - started });

    if (entry.outcome === 'failed' && !entry.faults) {
      if ((failures += 1) > MOST_FAILURES_IN_A_ROW) throw new Error(entry.message);
      pool += 1;
      await sleep(100);
    } else {
      [done, failures] = [done + 1, 0];
      process.send?.('progress');
    }
  }
  await Promise.all(pools.map((each) => each.destroy()));
}

process.once('disconnect', () => process.exit());
void main().then(() => process.disconnect());

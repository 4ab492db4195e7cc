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
  loops: number;
  operations: number;
  journal: string;
  /** The folder of another build of the library to write with. */
  build?: string;
}

const MOST_FAILURES_IN_A_ROW = 600;
const MOST_COPIED = 8;
const BURST = 4;

const job = JSON.parse(process.argv[2]) as Assignment;
const { NestedSetError, NestedSetRepository } = job.build
  ? (createRequire(__filename)(job.build) as typeof thisBuild)
  : thisBuild;
const random = seeded(job.seed);
const pick = <Item>(items: readonly Item[]): Item => items[random(items.length)];
const quiet = (): void => undefined;
const pools = job.connections.map((settings) =>
  connect({
    ...settings,
    pool: { min: 0, max: String(settings.client).includes('sqlite') ? 1 : job.loops },
    log: { warn: quiet },
  }),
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

/**
 * What a removal is about to take with it, by parent ids alone. A plain read may be stale on MySQL.
 */
async function branchOf(trx: Knex, table: string, id: string): Promise<string[]> {
  const branch: string[] = [];
  for (let level = [id]; level.length > 0 && branch.length < 100_000;) {
    branch.push(...level);
    level = await trx<Row>(table).whereIn('parent_id', level).forUpdate().pluck('id');
  }
  return branch;
}

type Tree = thisBuild.NestedSetRepository<Row>;

type Operation = (knex: Knex, entry: Entry) => Promise<void>;

/** Ends a write that the writer itself has decided against. */
class GivenUp extends Error {}

async function copyBranch(tree: Tree, ids: string[], entry: Entry): Promise<void> {
  entry.kind = 'copy';
  let top: string | undefined;
  const values = ({ id }: Row): { id: string } => {
    // A retry starts again from the top.
    const inserts = id === (top ??= id) ? (entry.inserts = []) : (entry.inserts ?? []);
    if (inserts.length === MOST_COPIED) throw new GivenUp();
    inserts.push(`${entry.operation}-${inserts.length}`);
    note(entry);
    return { id: inserts[inserts.length - 1] };
  };
  await tree.copy(pick(ids), positionAmong(ids), { values });
}

/**
 * Reads a node's children, and posts them back turned round and nested, as a page that may be
 * stale.
 */
async function syncBranch(tree: Tree, ids: string[], entry: Entry): Promise<void> {
  entry.kind = 'sync';
  const parent = pick(ids);
  entry.revives = await tree.children(parent).limit(MOST_COPIED).pluck('id');
  const [first, second, ...others] = entry.revives.map((id) => ({ id }));
  entry.inserts = [entry.operation];
  note(entry);
  const list = [
    ...others.reverse(),
    {
      id: entry.operation,
      children: first ? [{ ...first, children: second ? [second] : [] }] : [],
    },
  ];
  const { inserted } = await tree
    .sync(list, { parent, missing: 'keep' })
    .catch((error: unknown) => {
      const isStale =
        error instanceof NestedSetError && /^(The list names|One of these ids)/.test(error.message);
      throw isStale ? new GivenUp() : error;
    });
  if (inserted === 1) delete entry.revives;
}

async function trashOrRestore(
  tree: Tree,
  ids: string[],
  trashed: string[],
  entry: Entry,
): Promise<void> {
  entry.kind = trashed.length > 0 && random(3) > 0 ? 'restore' : 'trash';
  const [from, to] = entry.kind === 'trash' ? [ids, trashed] : [trashed, ids];
  const [id] = from.splice(random(from.length), 1);
  if (entry.kind === 'trash') await tree.trash(id);
  else {
    await tree
      .restore(id, random(2) === 0 ? positionAmong(ids) : undefined)
      .catch((error: unknown) => {
        throw error instanceof NestedSetError && error.message.includes('is not in the trash')
          ? new GivenUp()
          : error;
      });
  }
  to.push(id);
}

/** For inserts that are started at once in one forest, so that they are written together. */
function burstOfInserts(): Operation[] {
  const [options, tenant] = [pick(job.tables), pick(TENANTS)];
  const ids = idsIn(options.table, tenant);
  // Another build may not know the option.
  const grouping = job.build ? options : { ...options, groupInserts: true };
  return Array<Operation>(BURST).fill(async (knex, entry) => {
    const tree = new NestedSetRepository<Row>(knex, grouping).scoped({ tenant });
    entry.inserts = [entry.operation];
    note(entry);
    const parent = pick([null, ...ids.slice(0, 3), ...ids.slice(-3)]);
    await tree.insert({ id: entry.operation }, { parent, index: pick(['first', 'last'] as const) });
    ids.push(entry.operation);
  });
}

async function operate(knex: Knex, entry: Entry): Promise<void> {
  const options = pick(job.tables);
  const tenant = pick(TENANTS);
  const ids = idsIn(options.table, tenant);
  const all = new NestedSetRepository<Row>(knex, options);
  const tree = random(2) === 0 ? all : all.scoped({ tenant });
  // Another build may have only the writes that every one has.
  const dice = random(job.build ? 100 : 120);

  if (dice < 10) {
    const forest = all.scoped({ tenant });
    const rows = await (options.deletedColumn ? forest.withDeleted() : forest)
      .fullTree()
      .orderBy('id');
    ids.splice(0, ids.length, ...rows.flatMap(({ id, deleted_at }) => (deleted_at ? [] : id)));
    const trashed = idsIn(`${options.table} trash`, tenant);
    trashed.splice(
      0,
      trashed.length,
      ...rows.flatMap(({ id, deleted_at }) => (deleted_at ? id : [])),
    );
    entry.faults = checkTree(rows);
  } else if (dice < 60 || ids.length === 0) {
    entry.inserts = [entry.operation];
    note(entry);
    await tree.insert({ id: entry.operation, tenant }, positionAmong(ids));
    ids.push(entry.operation);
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
  } else if (dice >= 110 && options.deletedColumn) {
    await trashOrRestore(tree, ids, idsIn(`${options.table} trash`, tenant), entry);
  } else if (dice >= 100) {
    await (dice % 2 === 0 ? copyBranch : syncBranch)(tree, ids, entry);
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
  if (error instanceof GivenUp) return 'refused';
  if (!(error instanceof NestedSetError)) return 'failed';
  if (['NODE_NOT_FOUND', 'INVALID_MOVE', 'SCOPE_MISMATCH'].includes(error.code)) return 'refused';
  return error.code === 'CONFLICT' ? 'conflict' : 'failed';
}

const counts = { started: 0, left: job.operations, failures: 0, pool: 0 };

async function perform(operation: Operation): Promise<void> {
  if (counts.left === 0) return;
  counts.left -= 1;
  const entry: Entry = { operation: `${String(counts.started++).padStart(6, '0')}-${job.name}` };
  const { pool } = counts;
  const started = performance.now();
  try {
    await operation(pools[pool % pools.length], entry);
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
    if ((counts.failures += 1) > MOST_FAILURES_IN_A_ROW * job.loops) throw new Error(entry.message);
    counts.left += 1;
    counts.pool = Math.max(counts.pool, pool + 1);
    await sleep(100);
  } else {
    counts.failures = 0;
    process.send?.('progress');
  }
}

async function loop(): Promise<void> {
  while (counts.left > 0) {
    await Promise.all((random(25) === 0 ? burstOfInserts() : [operate]).map(perform));
  }
}

async function main(): Promise<void> {
  await Promise.all(Array.from({ length: job.loops }, loop));
  await Promise.all(pools.map((each) => each.destroy()));
}

process.once('disconnect', () => process.exit());
void main().then(() => process.disconnect());

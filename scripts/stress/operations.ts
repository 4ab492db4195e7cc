import type { Knex } from 'knex';
import { checkTree, type Entry, type Row } from './checker';
import {
  GivenUp,
  job,
  NestedSetError,
  NestedSetRepository,
  note,
  pick,
  positionAmong,
  random,
  type Tree,
} from './job';
import { purge, remove, trashOrRestore } from './removals';
import { writeInTransaction, writeOutside, leavePendingChange } from './transactions';

const MOST_COPIED = 8;
const BURST = 4;

/** The ids last seen in each forest. Others have written since, which is the point. */
const known = new Map<string, string[]>();

const TENANTS = [0, 0, job.isSharded ? -1 : null, job.tenant];

function idsIn(table: string, tenant: number | null): string[] {
  const ids = known.get(`${table} ${tenant}`) ?? [];
  known.set(`${table} ${tenant}`, ids);
  return ids;
}

export type Operation = (knex: Knex, entry: Entry) => Promise<void>;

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
    .sync(list, {
      parent,
      unknown: 'insert',
      missing: tree.config.deletedColumn && random(3) === 0 ? 'trash' : 'keep',
    })
    .catch((error: unknown) => {
      const isStale =
        error instanceof NestedSetError && /^(The list names|One of these ids)/.test(error.message);
      throw isStale ? new GivenUp() : error;
    });
  if (inserted === 1) delete entry.revives;
}

/** For inserts that are started at once in one forest, so that they are written together. */
export function burstOfInserts(): Operation[] {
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

export async function operate(knex: Knex, entry: Entry): Promise<void> {
  const options = pick(
    job.build
      ? job.tables
      : [...job.tables, ...job.tables, job.openTable, job.pairedTable, job.pairedTable],
  );
  const isOpen = options === job.openTable;
  const isPaired = (entry.isPaired = options === job.pairedTable);
  const tenant = pick(TENANTS);
  const ids = idsIn(options.table, tenant);
  const all = new NestedSetRepository<Row>(knex, options);
  const tree = random(2) === 0 && !job.isSharded ? all : all.scoped({ tenant });
  // Another build may have only the writes that every one has.
  const dice = random(job.build ? 100 : 130);

  if (dice < 10) {
    const forest = all.scoped({ tenant });
    const rows = await (options.deletedColumn ? forest.withDeleted() : forest)
      .fullTree()
      .whereRaw(isOpen || isPaired ? 'lft is not null' : '1 = 1')
      .orderBy('id');
    ids.splice(0, ids.length, ...rows.flatMap(({ id, deleted_at }) => (deleted_at ? [] : id)));
    const trashed = idsIn(`${options.table} trash`, tenant);
    trashed.splice(
      0,
      trashed.length,
      ...rows.flatMap(({ id, deleted_at }) => (deleted_at ? id : [])),
    );
    entry.faults = checkTree(rows, options.depthLimit, isPaired);
  } else if (isPaired && dice < 22 && ids.length > 0) {
    await leavePendingChange(knex, all.scoped({ tenant }), tenant, ids, entry);
  } else if (isPaired && dice < 30) {
    entry.kind = 'catchUp';
    await tree.catchUp();
  } else if (isOpen && (dice < 35 || (dice >= 83 && dice < 110))) {
    await writeOutside(knex, tree, tenant, ids, entry);
  } else if (dice < 60 || ids.length === 0) {
    entry.inserts = [entry.operation];
    note(entry);
    await tree.insert({ id: entry.operation, tenant }, positionAmong(ids));
    ids.push(entry.operation);
  } else if (dice < (job.isSharded ? 90 : 83)) {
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
  } else if (dice >= 120 || (isOpen && !options.deletedColumn)) {
    await writeInTransaction(knex, all.scoped({ tenant }), ids, entry);
  } else if (dice >= 118 && options.deletedColumn && !isOpen) {
    await purge(knex, options, tenant, entry);
  } else if (dice >= 106 && options.deletedColumn) {
    await trashOrRestore(tree, ids, idsIn(`${options.table} trash`, tenant), entry);
  } else if (dice >= 100) {
    await (dice % 2 === 0 ? copyBranch : syncBranch)(tree, ids, entry);
  } else {
    await remove(knex, options, tenant, ids, entry);
  }
}

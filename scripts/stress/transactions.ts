import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { Entry, Row } from './checker';
import { GivenUp, NestedSetError, note, pick, positionAmong, random, type Tree } from './job';

// The operations in which a writer begins the transaction itself.

const MOST_TRIES = 2000;

/** The errors by which a server says that it has rolled a transaction back over another. */
function hasLostRace(error: unknown): boolean {
  const { code, errno, message } = error as { code?: string; errno?: number; message: string };
  const isAtCommit = errno === 3101 || (errno === 1180 && message.includes('error 149'));
  return isAtCommit || errno === 1213 || /^(CONFLICT|40P01|SQLITE_BUSY)/.test(code ?? '');
}

/** As an application has to: the library repeats nothing inside a caller's transaction. */
async function untilCommitted(
  knex: Knex,
  work: (trx: Knex.Transaction) => Promise<unknown>,
): Promise<void> {
  for (let tries = 1; ; tries += 1) {
    try {
      return void (await knex.transaction(work));
    } catch (error) {
      if (!hasLostRace(error) || tries === MOST_TRIES) throw error;
      await sleep(random(50));
    }
  }
}

export async function writeInTransaction(
  knex: Knex,
  tree: Tree,
  ids: string[],
  entry: Entry,
): Promise<void> {
  entry.kind = 'transaction';
  const [first, second] = (entry.inserts = [`${entry.operation}-a`, `${entry.operation}-b`]);
  note(entry);
  const [position, moving] = [positionAmong(ids), pick(ids)];
  await untilCommitted(knex, async (trx) => {
    await tree.transacting(trx).insert({ id: first }, position);
    await tree.transacting(trx).insert({ id: second }, { parent: first });
    if (random(4) === 0) await tree.transacting(trx).move(moving, { parent: second });
  });
  ids.push(first, second);
}

/** Writes as an ORM would. A new row is committed before its `catchUp`, and a new parent id together with it. */
export async function writeOutside(
  knex: Knex,
  tree: Tree,
  tenant: number | null,
  ids: string[],
  entry: Entry,
): Promise<void> {
  entry.kind = 'catchUp';
  const { table } = tree.config;
  const parent = pick([null, ...ids]);
  // On a cluster, this node may not have the parent yet.
  if (parent !== null && !(await knex<Row>(table).where({ tenant, id: parent }).first())) {
    throw new GivenUp();
  }
  if (ids.length > 0 && random(4) === 0) {
    const id = pick(ids);
    return untilCommitted(knex, async (trx) => {
      // As the manual says, the forest is locked before the row. The other order deadlocks.
      await tree.transacting(trx).update({ id, tenant }, {});
      await trx<Row>(table).where({ tenant, id }).update({ parent_id: parent });
      await tree.transacting(trx).catchUp([id]);
    }).catch((error: unknown) => {
      throw error instanceof NestedSetError && error.message.includes('cycle')
        ? new GivenUp()
        : error;
    });
  }
  const [top, child] = (entry.inserts = [`${entry.operation}-a`, `${entry.operation}-b`]);
  note(entry);
  const rows = [
    { id: top, tenant, parent_id: parent },
    { id: child, tenant, parent_id: top },
  ];
  await untilCommitted(knex, (trx) => trx<Row>(table).insert(rows));
  await (random(2) === 0 ? tree.catchUp() : tree.catchUp([]));
  const late = await knex<Row>(table)
    .where({ tenant })
    .whereIn('id', [top, child])
    .whereNull('lft');
  if (late.length > 0) entry.faults = [`catchUp has not placed ${top}`];
  ids.push(top, child);
}

/** Commits a new row or a new parent id, and leaves `catchUp` to others. */
export async function leavePendingChange(
  knex: Knex,
  tree: Tree,
  tenant: number | null,
  ids: string[],
  entry: Entry,
): Promise<void> {
  entry.kind = 'pendingChange';
  const id = pick(random(2) === 0 ? ids.slice(0, 6) : ids);
  // Chosen now: while this waits for the lock, the writer's other loops may empty the list.
  const anywhere = pick(ids);
  const change = pick(['new row', 'above', 'anywhere']);
  if (change === 'new row') entry.inserts = [entry.operation];
  note(entry);
  await untilCommitted(knex, async (trx) => {
    const rows = (): Knex.QueryBuilder<Row> => trx<Row>(tree.config.table);
    // Under the forest's lock, it can be sure to make no orphan and no cycle.
    await tree.transacting(trx).update({ id, tenant }, {});
    const lineageOf = async (start: string | null): Promise<string[]> => {
      if (start === null) return [];
      const row = (await rows().where({ tenant, id: start }).forUpdate().first()) as
        Row | undefined;
      if (!row) throw new GivenUp();
      return [start, ...(await lineageOf(row.parent_id))];
    };
    if (change === 'new row') return rows().insert({ id: entry.operation, tenant, parent_id: id });
    const parent = change === 'above' ? pick([...(await lineageOf(id)).slice(2), null]) : anywhere;
    if ((await lineageOf(parent)).includes(id)) throw new GivenUp();
    return rows().where({ tenant, id }).update({ parent_id: parent });
  });
  ids.push(...(entry.inserts ?? []));
}

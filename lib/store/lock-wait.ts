import { knownServer } from '../db/dialects/mysql/server';
import { canCancel } from '../db/internals/client';
import { isAdapted } from '../db/internals/lent-client';
import type { SendOptions } from '../db/internals/statement';
import { selectRows } from '../db/run';
import { integer, sql, type Sql } from '../db/sql';
import { MAX_TIMER_MS } from '../db/timers';
import type { TreeContext } from '../table/context';

/** A write whose turn comes late still gets the time that a free lock takes. */
const MIN_LOCK_WAIT_MS = 250;
/** How much longer Knex waits than a server that has been told to give up. MariaDB counts in seconds. */
const SERVER_GRACE_MS = 2000;

/** Has `run` send a statement that waits for a lock, so that it gives up at the deadline. */
export async function untilDeadline<Result>(
  { knex, dialect }: TreeContext,
  deadline: number,
  statement: Sql,
  run: (statement: Sql, timeout?: SendOptions['timeout']) => Promise<Result>,
): Promise<Result> {
  // SQLite has a limit of its own, the connection's busy timeout.
  if (dialect.singleWriter) return run(statement);
  const left = Math.max(deadline - Date.now(), MIN_LOCK_WAIT_MS);
  const ms = Math.min(left, MAX_TIMER_MS - SERVER_GRACE_MS);
  const server = knownServer(knex);

  // Through an adapter a statement can be neither cancelled nor cut off, and the ORM's ROLLBACK would
  // wait behind it. So the server is told to give up. MySQL cannot be told so for one statement.
  if (isAdapted(knex) && dialect.name === 'postgres') {
    const current = sql`current_setting('lock_timeout')`;
    const shorter = sql`least(nullif(extract(epoch from cast(${current} as interval)) * 1000, 0), ${integer(ms)})`;
    const [{ old }] = await selectRows<{ old: string }>(
      knex,
      sql`select ${current} as old, set_config('lock_timeout', cast(cast(${shorter} as integer) as text), true)`,
    );
    // After a failure, the rollback restores the setting.
    const result = await run(statement, { ms: ms + SERVER_GRACE_MS });
    await selectRows(knex, sql`select set_config('lock_timeout', ${old}, true)`);
    return result;
  }
  if (isAdapted(knex) && server?.isMariadb) {
    const seconds = sql`least(@@innodb_lock_wait_timeout, ${integer(Math.ceil(ms / 1000))})`;
    const limited = sql`set statement innodb_lock_wait_timeout = ${seconds} for ${statement}`;
    return run(limited, { ms: ms + SERVER_GRACE_MS });
  }
  // Knex cancels by the session's number, which on another member of a cluster is somebody else's.
  const cancel = canCancel(knex) && !server?.isGalera && !server?.hasManyPrimaries;
  return run(statement, { ms, cancel });
}

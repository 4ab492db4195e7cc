import { ambiguousId, hasCode, NestedSetError } from '../core/errors';
import { selectRow, selectRows } from '../db/run';
import { ALWAYS, join, sql, type Sql } from '../db/sql';
import { inTransaction } from '../db/transaction';
import { lockingClause, rowsWithId } from '../queries/forest';
import { explainScopeError } from '../queries/read-errors';
import { selectFrom } from '../queries/selection';
import { readHasUniqueIds } from '../table/columns';
import { storageView, type ForestContext, type TreeContext } from '../table/context';
import type { NodeKey } from '../table/node-key';
import { isComplete, isSameSpelling, scopeKey, showScope, type ScopeValues } from '../table/scope';
import { takeDatabaseLock } from './forest-locks';
import { byId, hasRows, requireFound, selectExplained } from './load';
import { forestIn, scopeColumns, type NodeRecord } from './stored-node';

/**
 * The scope of a node's forest. Refuses a key that fits the nodes of several. A write asks this once
 * for each node argument, and from then on names the node by its id alone.
 */
export async function forestOf(context: TreeContext, key: NodeKey): Promise<ScopeValues> {
  if (context.forest && isSameSpelling(key.carriedScope, context.forest)) return context.forest;
  const { id, carriedScope } = key;
  const columns = join(scopeColumns(context, context.names.node.scope));
  const find = (rows: Sql): Promise<NodeRecord[]> =>
    selectExplained<NodeRecord>(
      context,
      sql`select ${columns} from ${rows} limit 2${lockingClause(context)}`,
      {
        ids: [id],
      },
    ).catch((error: unknown) => {
      throw explainScopeError(error, context, key);
    });

  let records = await find(rowsWithId(context, id, carriedScope));
  // The row may have been read before a move between scopes.
  if (records.length === 0 && carriedScope && (await readHasUniqueIds(context))) {
    records = await find(rowsWithId(context, id));
  }
  if (records.length > 1) throw ambiguousId(context.config.table, id);
  const record = requireFound(context, id, records);
  return context.forest ?? forestIn(context, record);
}

/** Whether the node is in this context's forest. */
export async function isInForest(context: ForestContext, key: NodeKey): Promise<boolean> {
  if (!(await hasRows(context, byId(context, key.id)))) return false;
  try {
    await forestOf(context, key);
    return true;
  } catch (error) {
    if (hasCode(error, 'NODE_NOT_FOUND')) return false;
    throw error;
  }
}

/** Every forest that the context can see. Of many, `where` leaves those that have such a row. */
export async function listForests(
  context: TreeContext,
  where: Sql = ALWAYS,
  hasCallerColumn: boolean = false,
): Promise<ScopeValues[]> {
  if (context.forest) return [context.forest];
  const { tableAlias, qualified } = context.names;
  const records = await selectExplained<NodeRecord>(
    context,
    sql`select ${join(scopeColumns(context))}
      from (${selectFrom(storageView(context), sql`distinct ${join(qualified.scope)}`, { where })}) as ${tableAlias}
      order by ${join(qualified.scope)}`,
    { hasCallerColumn },
  );
  return records.map((record) => forestIn(context, record));
}

/**
 * Checks a forest from `listForests` in which no row was found. If it is still listed, its rows
 * cannot be found by the text of their scope, and would be passed over in silence.
 */
export async function assertForestIsGone(context: TreeContext, forest: ScopeValues): Promise<void> {
  if (
    context.forest ||
    !(await listForests(context)).some((each) => scopeKey(each) === scopeKey(forest))
  ) {
    return;
  }
  throw new NestedSetError(
    'CORRUPT_TREE',
    `The rows of "${context.config.table}" with the scope (${showScope(context.config, forest)}) cannot be found by that value. ` +
      'Give the scope column an integer or text type, and values of that type.',
  );
}

/** What a write is about: a node, whose forest may have to be looked up, or a forest itself. */
export type LockTarget = NodeKey | ScopeValues;
export type LockTargets = readonly LockTarget[] | ForestSearch;

/** The forests that have a row which a caller's condition selects, and then those of `also`. */
export interface ForestSearch {
  where: Sql;
  also: readonly LockTarget[];
}

export const EVERY_FOREST: ForestSearch = { where: ALWAYS, also: [] };

/** The forest of each lock target, as the table has it now. */
export async function locate(
  context: TreeContext,
  lockTargets: LockTargets,
): Promise<ScopeValues[]> {
  if ('where' in lockTargets) {
    const found = await listForests(context, lockTargets.where, lockTargets !== EVERY_FOREST);
    return [...found, ...(await locate(context, lockTargets.also))];
  }
  const forests: ScopeValues[] = [];
  for (const lockTarget of lockTargets) {
    forests.push('id' in lockTarget ? await locateNode(context, lockTarget) : lockTarget);
  }
  return forests;
}

/** A node that is missing from an old snapshot may exist all the same. */
async function locateNode(context: TreeContext, key: NodeKey): Promise<ScopeValues> {
  try {
    return await forestOf(context, key);
  } catch (error) {
    const mayBeHidden = context.knex.isTransaction && context.dialect.writesPastSnapshot;
    if (!mayBeHidden || !hasCode(error, 'NODE_NOT_FOUND')) throw error;
    return forestOf({ ...context, lockingReads: true }, key);
  }
}

/** The forests to lock, where they are known without a look at the table. */
export function knownForests(
  context: TreeContext,
  lockTargets: LockTargets,
): ScopeValues[] | undefined {
  if (context.forest) return [context.forest];
  if ('where' in lockTargets) return undefined;
  return lockTargets.every((lockTarget): lockTarget is ScopeValues => !('id' in lockTarget))
    ? [...lockTargets]
    : undefined;
}

/**
 * The forests to queue for and to lock, found before BEGIN so that the snapshot is taken after the
 * lock. A database with one lock has one queue too, and needs no look until it is locked.
 */
export async function locateBeforehand(
  context: TreeContext,
  lockTargets: LockTargets,
): Promise<ScopeValues[] | undefined> {
  const known = knownForests(context, lockTargets);
  if (known || context.dialect.singleWriter) return known;
  try {
    return await locate(context, lockTargets);
  } catch (error) {
    const mayBeHidden = hasCode(error, 'NODE_NOT_FOUND') && (await keepsSnapshot(context));
    if (!mayBeHidden) throw error;
    return inTransaction(context, (inside) => locate(inside, lockTargets));
  }
}

/** Without autocommit, a MySQL session keeps one snapshot even outside a transaction. */
async function keepsSnapshot({ knex, dialect }: TreeContext): Promise<boolean> {
  if (dialect.name !== 'mysql') return false;
  return (await selectRows(knex, sql`select 1 from dual where @@autocommit = 0`)).length > 0;
}

/** The forests to lock, found inside the transaction that is about to lock them. */
export async function locateInTransaction(
  context: TreeContext,
  lockTargets: LockTargets,
): Promise<ScopeValues[]> {
  if (context.dialect.singleWriter) await takeDatabaseLock(context);
  if (!(await refusesStaleSnapshot(context))) return locate(context, lockTargets);

  // A plain read would take the transaction's snapshot now, and the lock would then be refused if
  // any other write came first. So a carried scope is trusted for the moment, and the rest is found
  // by locking reads, unless these would scan, and so lock, the rows of every forest.
  const guessed =
    'where' in lockTargets
      ? lockTargets
      : lockTargets.map((lockTarget) =>
          'id' in lockTarget && isComplete(lockTarget.carriedScope)
            ? lockTarget.carriedScope
            : lockTarget,
        );
  return (
    knownForests(context, guessed) ??
    locate({ ...context, lockingReads: await readHasUniqueIds(context) }, guessed)
  );
}

/** Whether this session is set to refuse a lock on a row that is newer than its snapshot. */
async function refusesStaleSnapshot({ knex, dialect }: TreeContext): Promise<boolean> {
  if (dialect.name !== 'mysql') return false;
  // Only MariaDB has this setting, and SHOW does not mind one that is unknown.
  const setting = sql`show session variables like 'innodb_snapshot_isolation'`;
  return (await selectRow<{ Value: string }>(knex, setting))?.Value === 'ON';
}

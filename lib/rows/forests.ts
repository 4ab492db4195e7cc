import { ambiguousId, NestedSetError, nodeNotFound } from '../errors';
import type { NodeKey } from '../input/node-key';
import { agreesWith, scopeKey, showScope, type ScopeValues } from '../input/scope';
import { includingTrashed, type ForestContext, type TreeContext } from '../queries/context';
import { idsAreUnique, lockingClause, rowsWithId } from '../queries/forest';
import { EVERY_ROW, selectFrom, selectNode } from '../queries/selection';
import { join, sql, type Sql } from '../sql';
import { selectRecords } from './select-records';
import { forestIn, scopeColumns, type NodeRecord } from './stored-node';

/** The scope of a node's forest. Refuses a key that fits the nodes of several. */
export async function forestOf(context: TreeContext, key: NodeKey): Promise<ScopeValues> {
  if (context.forest && agreesWith(key.carriedScope, context.forest)) return context.forest;
  const { id, carriedScope } = key;
  const columns = join(scopeColumns(context, context.names.node.scope));
  const find = (rows: Sql): Promise<NodeRecord[]> =>
    selectRecords(
      context,
      sql`select ${columns} from ${rows} limit 2${lockingClause(context)}`,
      key,
    );

  let records = await find(rowsWithId(context, id, carriedScope));
  if (records.length === 0 && carriedScope && (await hasUniqueIds(context))) {
    records = await find(rowsWithId(context, id));
  }
  if (records.length === 0) throw nodeNotFound(context.config, id);
  if (records.length > 1) throw ambiguousId(context.config.table, id);
  return context.forest ?? forestIn(context, records[0]);
}

export async function hasUniqueIds(context: TreeContext): Promise<boolean> {
  const statement = sql`select case when ${idsAreUnique(context)} then 1 end as found`;
  return (await selectRecords<{ found: unknown }>(context, statement))[0].found !== null;
}

/** Whether the node is in this context's forest. */
export async function isInForest(context: ForestContext, key: NodeKey): Promise<boolean> {
  const statement = selectFrom(context, sql`1 as found`, selectNode(context, key));
  return (await selectRecords(context, statement, key)).length > 0;
}

/** Every forest that the context can see. */
export async function listForests(context: TreeContext): Promise<ScopeValues[]> {
  if (context.forest) return [context.forest];
  const { self, row } = context.names;
  const records = await selectRecords<NodeRecord>(
    context,
    sql`select ${join(scopeColumns(context))}
      from (${selectFrom(includingTrashed(context), sql`distinct ${join(row.scope)}`, EVERY_ROW)}) as ${self}
      order by ${join(row.scope)}`,
  );
  return records.map((record) => forestIn(context, record));
}

/**
 * For a listed forest that has turned out empty. If it is still listed, its rows cannot be found by
 * the text of their scope, and would be passed over in silence.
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

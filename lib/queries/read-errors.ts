import { treeColumns } from '../core/config';
import {
  abortedByValue,
  ambiguousId,
  NestedSetError,
  notMigrated,
  showId,
  spansShards,
} from '../core/errors';
import { errorField, mentionsName, rejectsValue } from '../db/dialects/errors';
import { belongsToTransaction, physicalName } from '../db/internals/client';
import { selectRow, selectRows } from '../db/run';
import { join, NEVER, quote, sql, type Sql } from '../db/sql';
import type { TreeContext } from '../table/context';
import type { NodeKey } from '../table/node-key';
import { invalidScope, isComplete } from '../table/scope';
import { diagnose } from '../table/stored-tree';
import { clearSchemaCache } from '../table/table';
import type { NodeList } from './builder-sql';
import { nodeExists, rowsWithId } from './forest';
import { selectFrom } from './selection';

// What to do when a list's statement fails. PostgreSQL refuses a whole statement over one id that
// its column cannot hold, such as 'abc' for an integer. Such an id names no node, so the list runs
// again without it. Other errors are explained, if the library's part of the statement is at fault.

/** A key whose id is sent as NULL, and so finds no node. */
const NO_NODE = { id: null } as unknown as NodeKey;

/** Each malformed id costs another try of the statement, so their number is limited. */
const MAX_MALFORMED_IN_LIST = 20;

interface FailedList {
  list: NodeList;
  keys: NodeKey[];
  /** How many malformed values have been taken out so far. */
  retries: number;
}

/** The keys without the malformed value that the error is about. Any other error is thrown. */
export async function keysToRetryWith(
  context: TreeContext,
  error: unknown,
  { list, keys, retries }: FailedList,
): Promise<NodeKey[]> {
  const { table } = context.config;
  const value = malformedValue(error, context, keys);
  if (value === undefined) throw await explainReadError(context, error, list, keys);
  if (belongsToTransaction(context.knex)) {
    throw abortedByValue(table, String(value), error);
  }
  if (list.ofMany && retries === MAX_MALFORMED_IN_LIST) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `The list has more than ${MAX_MALFORMED_IN_LIST} values that cannot name a node in "${table}", such as ${showId(String(value))}.`,
      { cause: error },
    );
  }

  const isInScope = ({ carriedScope = [] }: NodeKey): boolean =>
    carriedScope.some((each) => each === value);
  // The error does not name the column. If the value is both an id and a scope, only a try can tell.
  const isId =
    keys.some(({ id }) => id === value) &&
    (!keys.some(isInScope) ||
      (await fails(context, sql`select 1 from ${rowsWithId(context, String(value))}`)));
  return keys.map((key) => ((isId ? key.id === value : isInScope(key)) ? NO_NODE : key));
}

/**
 * The id or scope value among the keys that the database has refused because its column cannot hold
 * it.
 */
export function malformedValue(
  error: unknown,
  context: TreeContext,
  keys: readonly NodeKey[],
): unknown {
  const values = keys.flatMap(({ id, carriedScope = [] }) => [id, ...carriedScope]);
  return values.find((each) => each !== null && rejectsValue(context.dialect, error, each));
}

/** For a statement that compares the context's scope, and perhaps the one that a node carries. */
export function explainScopeError(error: unknown, context: TreeContext, key?: NodeKey): unknown {
  const failure = context.dialect.classify(error);
  if (failure === 'spans-shards') return spansShards(context.config.table, error);
  if (failure === 'incomparable') {
    return new NestedSetError(
      'INVALID_INPUT',
      `An id, scope or other value does not fit its column in "${context.config.table}", as with a character that the column's set lacks, or a day that does not exist. ` +
        `The database says: ${errorField(error, 'sqlMessage')}`,
      { cause: error },
    );
  }
  // MySQL objects only within an UPDATE or DELETE, and quotes the value in its own way.
  const message = errorField(error, 'sqlMessage');
  const isQuoted = (value: string, column: string): boolean => {
    const rest = message.replace(`'${value}'`, '');
    const namesNoColumn = !/'.*'|`/.test(rest);
    return (
      rest !== message && (namesNoColumn || mentionsName(rest, physicalName(context.knex, column)))
    );
  };
  const isRefused = (value: unknown, at: number): boolean =>
    rejectsValue(context.dialect, error, value) ||
    (failure === 'malformed' && isQuoted(String(value), context.config.scope[at]));
  const scope = [context.forest, key?.carriedScope].find((values) => values?.some(isRefused));
  return scope ? invalidScope(context.config, scope, error) : error;
}

/** Tries the library's part of a statement by itself. In a transaction that is aborted, everything fails. */
function fails({ knex }: TreeContext, statement: Sql): Promise<boolean> {
  return selectRows(knex, statement).then(
    () => false,
    () => true,
  );
}

async function explainReadError(
  context: TreeContext,
  error: unknown,
  list: NodeList,
  keys: readonly NodeKey[],
): Promise<unknown> {
  const { ofMany } = list;
  const { table } = context.config;
  const failure = context.dialect.classify(error);
  if (failure === 'missing') return explainMissing(context, error);
  // The value may be in one of the caller's own clauses.
  if (
    failure === 'incomparable' &&
    !(await fails(context, selectFrom(context, sql`1`, list, sql`limit 1`)))
  ) {
    return error;
  }
  if (failure !== 'many-rows' || context.forest) return explainScopeError(error, context);

  if (ofMany) {
    if (!ofMany.ambiguousId) return error;
    // In a transaction that is aborted, the id cannot be looked up.
    const found = await selectRow<{ id: string }>(context.knex, ofMany.ambiguousId).catch(() => ({
      id: 'of this list',
    }));
    return found ? ambiguousId(table, found.id, error) : error;
  }
  for (const key of keys.filter(({ carriedScope }) => !isComplete(carriedScope))) {
    if (await fails(context, sql`select case when ${nodeExists(context, key)} then 1 end`)) {
      return ambiguousId(table, key.id, error);
    }
  }
  return error;
}

/** The missing table or column may be one that the caller's own clauses name. */
async function explainMissing(context: TreeContext, error: unknown): Promise<unknown> {
  const { knex, config, names } = context;
  // Knex has put the statement before the last ' - ', and the mariadb driver puts it at the end.
  const { sqlMessage: message = errorField(error, 'message').replace(/^[^]* - /, '') } = error as {
    sqlMessage?: string;
  };
  const ours = [config.table, ...treeColumns(config)].map((name) => physicalName(knex, name));
  const columns = join(
    treeColumns(config).map((name) => sql`${names.tableAlias}.${quote(knex, name)}`),
  );
  const isOurs =
    ours.some((name) => mentionsName(message, name)) &&
    (await fails(context, selectFrom(context, columns, { where: NEVER })));
  if (!isOurs) return error;
  // What was learnt before the table existed will not hold afterwards.
  clearSchemaCache(knex);
  return diagnose(context, notMigrated(config.table, error));
}

import type { Knex } from 'knex';
import { errorField, rejectsValue } from '../dialects/common';
import { abortedByValue, ambiguousId, notMigrated } from '../errors';
import { treeColumns } from '../input/config';
import type { NodeKey } from '../input/node-key';
import { isComplete, scopeDoesNotFit } from '../input/scope';
import { join, physicalName, quote, sql, type Sql } from '../sql';
import { diagnose } from '../storage/diagnosis';
import type { TreeContext } from './context';
import { nodeExists } from './forest';
import { selectFrom } from './selection';

/** Finds the part of a node's key that the database refused as unfit for its column's type. */
export function unfitValue(
  error: unknown,
  context: TreeContext,
  keys: readonly NodeKey[],
): unknown {
  const values = keys.flatMap(({ id, carriedScope = [] }) => [id, ...carriedScope]);
  return values.find((each) => rejectsValue(context.dialect, error, each));
}

/** For a statement that compares the context's scope, and perhaps the one that a node carries. */
export function explainScopeError(error: unknown, context: TreeContext, key?: NodeKey): unknown {
  // MySQL objects only within an UPDATE or DELETE, and quotes the value in its own way.
  const isRefused = (value: unknown): boolean =>
    rejectsValue(context.dialect, error, value) ||
    (context.dialect.classify(error) === 'malformed' &&
      errorField(error, 'sqlMessage').endsWith(`'${String(value)}'`));
  const scope = [context.forest, key?.carriedScope].find((values) => values?.some(isRefused));
  return scope ? scopeDoesNotFit(context.config, scope, error) : error;
}

/**
 * For a builder that has failed on `client`: a value without which it can run again, besides those
 * that it has `tried` to do without. Otherwise throws the error, explained if it can be.
 */
export async function unfitValueOrThrow(
  error: unknown,
  context: TreeContext,
  client: Knex.Client,
  keys: readonly NodeKey[],
  tried: readonly unknown[],
): Promise<unknown> {
  const value = unfitValue(error, context, keys);
  if (value === undefined || tried.includes(value)) {
    throw await explainReadError(error, context, client, keys);
  }
  if ((client as { transacting?: boolean }).transacting) {
    throw abortedByValue(context.config.table, String(value), error);
  }
  return value;
}

/**
 * The caller's own clauses may be at fault, so an error is explained only if the tree's part is.
 */
async function explainReadError(
  error: unknown,
  context: TreeContext,
  client: Knex.Client,
  keys: readonly NodeKey[],
): Promise<unknown> {
  const { knex, config, dialect } = context;
  const failure = dialect.classify(error);
  // Tries the tree's part by itself. In a transaction that is aborted, everything fails.
  const fails = async (statement: Sql): Promise<boolean> =>
    (client.raw(statement.text, statement.values) as Knex.Raw).then(
      () => false,
      () => true,
    );
  if (failure === 'missing') {
    const missing = dialect.missingName.exec((error as Error).message)?.[1];
    const ours = [config.table, ...treeColumns(config)].map((name) => physicalName(knex, name));
    const columns = join(
      treeColumns(config).map((name) => sql`${context.names.self}.${quote(knex, name)}`),
    );
    const isOurs =
      ours.includes(missing ?? '') &&
      (await fails(selectFrom(context, columns, { where: sql`1 = 0` })));
    // The builder may have been given a transaction since it was made.
    const onClient = { client, raw: client.raw.bind(client) } as Knex;
    return isOurs
      ? diagnose({ ...context, knex: onClient }, notMigrated(config.table, error))
      : error;
  }
  if (failure === 'many-rows' && !context.forest) {
    for (const key of keys.filter(({ carriedScope }) => !isComplete(carriedScope))) {
      if (await fails(sql`select case when ${nodeExists(context, key)} then 1 end`)) {
        return ambiguousId(config.table, key.id, error);
      }
    }
  }
  return explainScopeError(error, context);
}

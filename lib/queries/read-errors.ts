import type { Knex } from 'knex';
import { rejectsValue } from '../dialects/common';
import { NestedSetError, notMigrated } from '../errors';
import { treeColumns } from '../input/config';
import { physicalName } from '../sql';
import type { TreeContext } from './context';

/** Finds the id that the database refused as unfit for the id column. Such a node reads as missing. */
export function impossibleId(
  error: unknown,
  builder: Knex.QueryBuilder,
  context: TreeContext,
  ids: readonly string[],
): string | undefined {
  const id = ids.find((candidate) => rejectsValue(context.dialect, error, candidate));
  if (id === undefined || !(builder.client as { transacting?: boolean }).transacting) return id;
  throw new NestedSetError(
    'INVALID_INPUT',
    `"${id}" cannot be an id in "${context.config.table}", and the database has aborted the ` +
      'transaction over it. Check the form of ids before using them in a transaction.',
    { cause: error },
  );
}

/** The caller's own clauses may be at fault, so only the tree's names count as a missing migration. */
export function explainReadError(error: unknown, { knex, config, dialect }: TreeContext): unknown {
  if (dialect.classify(error) !== 'missing') return error;
  const missing = dialect.missingName.exec((error as Error).message)?.[1];
  const ours = [config.table, ...treeColumns(config)].map((name) => physicalName(knex, name));
  return ours.includes(missing ?? '') ? notMigrated(config.table, error) : error;
}

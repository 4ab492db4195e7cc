import type { Knex } from 'knex';
import { rejectsValue } from '../dialects/common';
import { NestedSetError, notMigrated } from '../errors';
import { treeColumns } from '../input/config';
import { physicalName } from '../sql';
import type { Tree } from './context';

/** An id that the id column's type cannot hold is just a node that is not there. */
export function impossibleId(
  error: unknown,
  builder: Knex.QueryBuilder,
  tree: Tree,
  ids: readonly string[],
): string | undefined {
  const id = ids.find((candidate) => rejectsValue(tree.dialect, error, candidate));
  if (id === undefined || !(builder.client as { transacting?: boolean }).transacting) return id;
  throw new NestedSetError(
    'INVALID_INPUT',
    `"${id}" cannot be an id in "${tree.config.table}", and the database has aborted the ` +
      'transaction over it. Check the form of ids before using them in a transaction.',
    { cause: error },
  );
}

/** The caller's own clauses may be at fault, so only the tree's names count as a missing migration. */
export function explain(error: unknown, { knex, config, dialect }: Tree): unknown {
  if (dialect.classify(error) !== 'missing') return error;
  const missing = dialect.missingName.exec((error as Error).message)?.[1];
  const ours = [config.table, ...treeColumns(config)].map((name) => physicalName(knex, name));
  return ours.includes(missing ?? '') ? notMigrated(config.table, error) : error;
}

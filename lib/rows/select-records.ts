import { rejectsValue } from '../dialects/common';
import { nodeNotFound, notMigrated } from '../errors';
import type { TreeContext } from '../queries/context';
import { selectRows, type Sql } from '../sql';

/** Runs a SELECT of the tree's own columns and explains its errors. `id` is the node it asks about. */
export async function selectRecords<Row>(
  context: TreeContext,
  statement: Sql,
  id?: string | null,
  options?: object,
): Promise<Row[]> {
  try {
    return await selectRows<Row>(context.knex, statement, options);
  } catch (error) {
    if (context.dialect.classify(error) === 'missing')
      throw notMigrated(context.config.table, error);
    if (typeof id === 'string' && rejectsValue(context.dialect, error, id)) {
      throw nodeNotFound(context.config.table, id, error);
    }
    throw error;
  }
}

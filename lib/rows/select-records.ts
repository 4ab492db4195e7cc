import { rejectsValue } from '../dialects/common';
import { nodeNotFound, notMigrated } from '../errors';
import type { Tree } from '../queries/context';
import { selectRows, type Sql } from '../sql';

/** For statements that name only the tree's own columns. `id` is the node that one looks for. */
export async function readTree<Row>(
  tree: Tree,
  statement: Sql,
  id?: string | null,
  options?: object,
): Promise<Row[]> {
  try {
    return await selectRows<Row>(tree.knex, statement, options);
  } catch (error) {
    if (tree.dialect.classify(error) === 'missing') throw notMigrated(tree.config.table, error);
    if (typeof id === 'string' && rejectsValue(tree.dialect, error, id)) {
      throw nodeNotFound(tree.config.table, id, error);
    }
    throw error;
  }
}

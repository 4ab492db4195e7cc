import type { Knex } from 'knex';
import { checkOptions, rule } from '../input/options';
import { REBUILD_RULES } from '../input/rebuild-options';
import { createContext } from '../queries/context';
import { hasTreeIndex } from '../storage/names';
import type { AddHierarchyOptions, AnyRow, NestedSetOptions } from '../types';
import { adoptTable } from './conversion/adopt';
import { mendTree } from './conversion/mend';
import { migrate } from './conversion/migrate';
import { hierarchyKind } from './conversion/steps';

/**
 * Makes a tree of a table: adds the columns, the indexes and the lock table, and fills them for the
 * rows that are there. If interrupted, run it again. On a table that is done, it mends a lost or
 * stale lock table.
 */
export async function addHierarchy<Row = AnyRow>(
  knex: Knex,
  options: NestedSetOptions<Row>,
  adoption: AddHierarchyOptions = {},
): Promise<void> {
  checkOptions('addHierarchy', adoption, {
    ...REBUILD_RULES,
    from: hierarchyKind,
    rootValue: rule(
      "an id or 'self'",
      (value) => value === null || ['string', 'number', 'bigint'].includes(typeof value),
    ),
  });
  await migrate(createContext(knex, options), (context, table) => {
    const isTree = hasTreeIndex(context.names, table.indexes) && !table.pending?.notes;
    return isTree ? mendTree(context, table, adoption) : adoptTable(context, table, adoption);
  });
}

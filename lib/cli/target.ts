import type { Knex } from 'knex';
import type { NestedSetError } from '../core/errors';
import type { NestedSetOptions } from '../core/types';
import { NestedSetRepository } from '../repository';
import { readColumns } from '../table/columns';
import { createContext } from '../table/context';
import { withConnection, type ConnectionFlags } from './connection';
import { badInput, notice } from './failure';
import { findTrees } from './find-trees';

export interface TreeFlags extends ConnectionFlags {
  table?: string;
  schema?: string;
  /** Each is `column=value`. */
  scope?: string[];
}

export function scopeFrom({ scope = [] }: TreeFlags): Record<string, string | null> {
  const values = new Map<string, string | null>();
  for (const pair of scope) {
    const [, column, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (!column) throw badInput(`--scope takes column=value, not "${pair}".`);
    const given = value === 'NULL' ? null : value;
    if (values.has(column) && values.get(column) !== given) {
      throw badInput(`--scope names "${column}" twice. Give one value for each column.`);
    }
    values.set(column, given);
  }
  return Object.fromEntries(values);
}

export function listTrees(trees: NestedSetOptions[]): string {
  return trees.length > 0
    ? `The trees are: ${trees.map(({ table }) => table).join(', ')}.`
    : 'The database has no tree. Import a file, or run a migration.';
}

export function noSuchTree(table: string, trees: NestedSetOptions[]): NestedSetError {
  return badInput(`There is no table "${table}". ${listTrees(trees)}`);
}

/**
 * Opens the tree in --table, or the only one there is, with the options that it was migrated with.
 */
export function withTree(
  flags: TreeFlags,
  work: (tree: NestedSetRepository, knex: Knex) => Promise<void>,
): Promise<void> {
  return withConnection(flags, 'refuse', async (knex) => {
    const { table, schema } = flags;
    const trees = await findTrees(knex, schema, table);
    if (table === undefined && trees.length !== 1) {
      throw badInput(
        `${trees.length > 0 ? 'Choose a tree with --table. ' : ''}${listTrees(trees)}`,
      );
    }
    const known = table === undefined ? trees[0] : trees.find((tree) => tree.table === table);
    const scope = scopeFrom(flags);
    const options = known ?? { table: table ?? '', schema, scope: Object.keys(scope) };
    if (!known) {
      const columns = await readColumns(createContext(knex, options));
      if (columns.length === 0) throw noSuchTree(options.table, trees);
      if (trees.length > 0) {
        notice(`"${options.table}" is not known as a tree. ${listTrees(trees)}`);
      }
    }
    const tree = new NestedSetRepository(knex, options);
    await work(flags.scope ? tree.scoped(scope) : tree, knex);
  });
}

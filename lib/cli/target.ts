import type { Knex } from 'knex';
import { NestedSetRepository } from '../repository';
import { findTrees } from '../storage/find-trees';
import type { NestedSetOptions } from '../types';
import { withConnection, type ConnectionFlags } from './connection';
import { badInput } from './failure';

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

export function repositoryFor(
  knex: Knex,
  options: NestedSetOptions,
  flags: TreeFlags,
): NestedSetRepository {
  const tree = new NestedSetRepository(knex, options);
  return flags.scope ? tree.scoped(scopeFrom(flags)) : tree;
}

/**
 * Opens the tree in --table, or the only one there is, with the options that it was migrated with.
 */
export function withTree(
  flags: TreeFlags,
  work: (tree: NestedSetRepository) => Promise<void>,
): Promise<void> {
  return withConnection(flags, false, async (knex) => {
    const { table, schema } = flags;
    const trees = await findTrees(knex, schema);
    const names = trees.map((tree) => tree.table).join(', ');
    if (table === undefined && trees.length !== 1) {
      throw badInput(
        trees.length > 0
          ? `Choose a tree with --table: ${names}.`
          : 'The database has no tree. Import a file, or run a migration.',
      );
    }
    const known = table === undefined ? trees[0] : trees.find((tree) => tree.table === table);
    await work(
      repositoryFor(
        knex,
        known ?? { table: table ?? '', schema, scope: Object.keys(scopeFrom(flags)) },
        flags,
      ),
    );
  });
}

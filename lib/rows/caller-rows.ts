import type { Knex } from 'knex';
import type { Tree } from '../queries/context';
import { exactIdColumns, exactOptions } from '../queries/exact-values';
import { join, NOTHING, sql, type Sql } from '../sql';
import type { AnyRow } from '../types';
import { readNode } from './load-nodes';

/** The select list for a row that goes to the caller; pass the result through `forCaller`. */
export function wholeRow(tree: Tree): Sql {
  return join([sql`*`, ...exactIdColumns(tree, NOTHING)]);
}

/** Applies the application's `postProcessResponse`, as to any row that it selects. */
export function forCaller(tree: Tree, row: AnyRow): AnyRow {
  const client = tree.knex.client as Knex.Client;
  return (client.postProcessResponse([{ ...row }], undefined) as AnyRow[])[0];
}

export async function loadRow(tree: Tree, id: string): Promise<AnyRow> {
  return forCaller(tree, await readNode<AnyRow>(tree, id, wholeRow(tree), exactOptions(tree)));
}

/** A parent as hooks get it: null for the virtual root. */
export function parentRow(tree: Tree, id: string | null | undefined): Promise<AnyRow | null> {
  return id === null || id === undefined ? Promise.resolve(null) : loadRow(tree, id);
}

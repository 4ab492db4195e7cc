import * as lib from '../../lib';
import type { NestedSetOptions, NestedSetRepository } from '../../lib';
import { toNestedValues } from '../data';
import { settle, type Database } from '../database';
import { baseColumns, COLUMNS, PAGE, type Contender } from './contender';

export const OURS = 'knex-nested-set';

/** This library, or another build of it. */
export interface Build {
  name: string;
  library: typeof lib;
}

export const THIS_BUILD: Build = { name: OURS, library: lib };

export interface Node {
  id: number;
  name: string;
  parent_id: number | null;
  tenant?: number;
}

export async function createTree(
  { knex }: Database,
  options: NestedSetOptions<Node>,
  { library }: Build = THIS_BUILD,
): Promise<NestedSetRepository<Node>> {
  await knex.schema.createTable(options.table, (table) => {
    baseColumns(table);
    if (options.scope) table.integer('tenant');
  });
  await library.addHierarchy(knex, options);
  return new library.NestedSetRepository<Node>(knex, options);
}

export async function ours(
  database: Database,
  table: string,
  build: Build = THIS_BUILD,
): Promise<Contender> {
  const tree = await createTree(database, { table }, build);
  return {
    name: build.name,
    load: (data) => tree.insertTree(toNestedValues(data, true)).then(() => settle(database, table)),
    insert: async (parent) => (await tree.insert({ name: 'new' }, { parent })).id,
    parent: (id) => tree.parent(id),
    children: (id) => tree.children(id).select(COLUMNS),
    ancestors: (id) => tree.ancestors(id).select(COLUMNS),
    descendants: (id) => tree.descendants(id).select(COLUMNS),
    wholeDescendants: (id) => tree.descendants(id),
    page: (id) => tree.descendants(id).select(COLUMNS).limit(PAGE),
    menu: () => tree.fullTree(build.library.wholeForest, { maxDepth: 1 }).select(COLUMNS),
    count: (id) => tree.countDescendants(id),
    leaves: (id) => tree.leaves(id).select(COLUMNS),
    move: (id, parent) => tree.move(id, { parent }),
    remove: (id) => tree.remove(id),
  };
}

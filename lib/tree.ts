import type { Knex } from 'knex';
import { defineNestedSet } from './config';
import { dialectOf } from './dialects';
import type { Dialect } from './dialects/dialect';
import { parseScope, type Forest } from './input/scope';
import { Space } from './intervals/space';
import { namesOf, type Names } from './names';
import type { NestedSetConfig, NestedSetOptions } from './types';

/** All that an operation needs to know: one table, on one connection or pool. */
export interface Tree {
  knex: Knex;
  config: NestedSetConfig;
  dialect: Dialect;
  names: Names;
  space: Space;
  /** The one forest that is visible; undefined for all of them. Always set where there is no scope. */
  forest?: Forest;
  /** The transaction's snapshot is out of date, so reads must be locking reads. */
  stale: boolean;
}

type Resolved = Pick<Tree, 'names' | 'space'>;

/** By config, then by Knex's settings, which its transactions share. */
const resolved = new WeakMap<NestedSetConfig, WeakMap<object, Resolved>>();

export function bindTree<Row>(knex: Knex, options: NestedSetOptions<Row>, scope?: unknown): Tree {
  const dialect = dialectOf(knex);
  const config = defineNestedSet(options as NestedSetOptions);
  const settings = (knex.client as Knex.Client).config;
  const known = resolved.get(config) ?? new WeakMap<object, Resolved>();
  const parts = known.get(settings) ?? {
    names: namesOf(knex, config),
    space: new Space(config, dialect.textBounds),
  };
  resolved.set(config, known.set(settings, parts));

  const unscoped = config.scope.length === 0 ? [] : undefined;
  const forest = scope === undefined ? unscoped : parseScope(scope, config.scope);
  return { knex, config, dialect, ...parts, forest, stale: false };
}

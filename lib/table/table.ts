import type { Knex } from 'knex';
import { onceForEach } from '../core/collections';
import { defineNestedSet, STORED_OPTIONS } from '../core/config';
import { Space } from '../core/intervals/space';
import type { NestedSetConfig, NestedSetOptions } from '../core/types';
import { dialectOf } from '../db/dialects';
import type { Column } from '../db/dialects/catalog';
import type { Dialect } from '../db/dialects/dialect';
import { settingsOf } from '../db/internals/client';
import { namesOf, type Names } from './names';

/** The one description of a tree's table. It follows from the options, and needs no statement. */
export interface Table {
  config: NestedSetConfig;
  dialect: Dialect;
  names: Names;
  space: Space;
  /** The parent and depth columns. Undefined with `boundsOnly`. */
  adjacencyColumns?: { parent: string; depth: string };
  /** What a key in a caller's values means to the tree. Filled as keys are seen. */
  roles: Map<string, Role>;
  /** For each such key, the tree's column that it spells in another way, or null. */
  spellings: Map<string, string | null>;
  schemaCache: SchemaCache;
}

/** A number is the index of a scope column. */
export type Role = 'id' | 'parent' | 'deleted' | 'managed' | 'plain' | number;

/** What only the database can tell. Each is asked when first needed, and kept until a migration. */
export interface SchemaCache {
  /** The id column has a unique key to itself, so no id can repeat between scopes. */
  hasUniqueIds?: boolean;
  /** The options agree with those that the migration stored. */
  optionsMatch?: boolean;
  /** They agree in all that reads depend on. */
  optionsFitReads?: boolean;
  /** For types and spellings only. A write of values reads the columns anew, so that it misses none. */
  columns?: Column[];
  /** The id or the parent column is a DECIMAL. */
  hasDecimalIds?: boolean;
  /** A foreign key from the table to itself is ON DELETE CASCADE. */
  cascades?: boolean;
}

/** What is kept for one Knex instance. Its transactions have the same settings object. */
interface Cache {
  tables: WeakMap<NestedSetConfig, Table>;
  /** By the options' values, since a service may make a new repository for each request. */
  schemaCaches: Map<string, SchemaCache>;
}

const cacheOf = onceForEach((): Cache => ({ tables: new WeakMap(), schemaCaches: new Map() }));

export function describeTable(knex: Knex, options: NestedSetOptions): Table {
  const dialect = dialectOf(knex);
  const config = defineNestedSet(options);
  const cache = cacheOf(settingsOf(knex));
  const known = cache.tables.get(config);
  if (known) return known;

  const key = JSON.stringify([
    config.schema,
    config.table,
    STORED_OPTIONS.map((name) => config[name]),
  ]);
  const table: Table = {
    config,
    dialect,
    names: namesOf(knex, config),
    space: new Space(config, dialect.textBounds),
    adjacencyColumns: config.boundsOnly
      ? undefined
      : { parent: config.parentColumn, depth: config.depthColumn },
    roles: new Map(),
    spellings: new Map(),
    schemaCache: cache.schemaCaches.get(key) ?? {},
  };
  cache.tables.set(config, table);
  cache.schemaCaches.set(key, table.schemaCache);
  return table;
}

/** For when a table may have changed its definition. */
export function clearSchemaCache(knex: Knex): void {
  for (const learnt of cacheOf(settingsOf(knex)).schemaCaches.values()) {
    for (const fact of Object.keys(learnt)) learnt[fact as keyof SchemaCache] = undefined;
  }
}

import type { Knex } from 'knex';
import type { NestedSetConfig } from '../types';

/** A table's options, with the Knex instance whose case mapper spells its names. */
export interface ConfiguredTable {
  knex: Knex;
  config: NestedSetConfig;
}

/** Computes a value once for each config and Knex instance. Its transactions share the value. */
export function cachePerTable<Value>(
  compute: (table: ConfiguredTable) => Value,
): (table: ConfiguredTable) => Value {
  const byConfig = new WeakMap<NestedSetConfig, WeakMap<object, Value>>();
  return (table) => {
    const settings = (table.knex.client as Knex.Client).config;
    const bySettings = byConfig.get(table.config) ?? new WeakMap<object, Value>();
    const value = bySettings.get(settings) ?? compute(table);
    byConfig.set(table.config, bySettings.set(settings, value));
    return value;
  };
}

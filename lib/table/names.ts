import { createHash } from 'node:crypto';
import type { Knex } from 'knex';
import type { NestedSetConfig } from '../core/types';
import type { Index, TableName } from '../db/dialects/catalog';
import { physicalName } from '../db/internals/client';
import { NOTHING, quote, quotePhysical, sql, type Sql } from '../db/sql';

export interface Columns {
  id: Sql;
  parent: Sql;
  lft: Sql;
  rgt: Sql;
  depth: Sql;
  scope: Sql[];
  /** Undefined without soft delete. */
  deleted?: Sql;
}

/** The columns of one reference to the table. */
export interface Alias extends Columns {
  /** What follows the table's name; nothing where it goes by its own. */
  asClause: Sql;
}

/** The quoted and the derived names of one tree. */
export interface Names {
  table: TableName;
  /** The table's name without its schema, under which the rows of every read are visible. */
  tableAlias: Sql;
  lock: TableName;
  /** The lock table's name while a migration is under way, so that nothing can write. */
  pendingLock: TableName;
  indexes: Record<'lft' | 'rgt' | 'parent', Index>;
  /** The columns unqualified, and qualified by `tableAlias`. */
  unqualified: Alias;
  qualified: Alias;
  /** The columns of the aliases that subqueries use: the node asked about, and another. */
  node: Alias;
  other: Alias;
}

/** Names end at 63 bytes, and MySQL appends to a table's name to name its constraints. */
const MAX_STEM_BYTES = 44;

/** Databases limit a name in bytes, and it must not end in half a character. */
export function cutToBytes(name: string, most: number): string {
  const characters = Array.from(name);
  while (Buffer.byteLength(characters.join('')) > most) characters.pop();
  return characters.join('');
}

function stemOf(table: string, leftColumn: string): string {
  const whole = `${table}_${leftColumn}`;
  if (Buffer.byteLength(whole) <= MAX_STEM_BYTES) return whole;
  const hash = createHash('sha256').update(whole).digest('hex').slice(0, 8);
  return `${cutToBytes(whole, MAX_STEM_BYTES - 9)}_${hash}`;
}

/** `foundIn` is the table's schema as the database spells it, where the options name none. */
export function namesOf(knex: Knex, config: NestedSetConfig, foundIn?: string): Names {
  const physical = (name: string): string => physicalName(knex, name);
  const schema = config.schema === undefined ? foundIn : physical(config.schema);
  const prefix = schema === undefined ? NOTHING : sql`${quotePhysical(knex, schema)}.`;
  const tableAlias = quote(knex, config.table);
  const stem = stemOf(physical(config.table), physical(config.leftColumn));

  const sideTable = (name: string): TableName => ({
    schema,
    name,
    sql: sql`${prefix}${quotePhysical(knex, name)}`,
  });
  const index = (suffix: string, ...columns: string[]): Index => ({
    name: `${stem}_${suffix}`,
    columns: columns.map(physical),
    unique: false,
  });
  const columns = (qualifier: Sql, asClause: Sql = NOTHING): Alias => {
    const column = (name: string): Sql => sql`${qualifier}${quote(knex, name)}`;
    return {
      asClause,
      id: column(config.idColumn),
      parent: column(config.parentColumn),
      lft: column(config.leftColumn),
      rgt: column(config.rightColumn),
      depth: column(config.depthColumn),
      scope: config.scope.map(column),
      deleted: config.deletedColumn === undefined ? undefined : column(config.deletedColumn),
    };
  };

  return {
    table: { schema, name: physical(config.table), sql: sql`${prefix}${tableAlias}` },
    tableAlias,
    lock: sideTable(`${stem}_lock`),
    pendingLock: sideTable(`${stem}_pending`),
    indexes: {
      lft: index('by_left', ...config.scope, config.leftColumn),
      rgt: index('by_right', ...config.scope, config.rightColumn),
      // Led by the parent: children need no scope lookup, and a foreign key can use it too.
      parent: index('by_parent', config.parentColumn, ...config.scope, config.leftColumn),
    },
    unqualified: columns(NOTHING),
    qualified: columns(sql`${tableAlias}.`),
    node: columns(sql`ns_node.`, sql` as ns_node`),
    other: columns(sql`ns_other.`, sql` as ns_other`),
  };
}

/** Whether the table has any of this tree's indexes. Unlike the lock table, they go with it. */
export function hasTreeIndex({ indexes: ours }: Names, indexes: Index[]): boolean {
  const wanted = Object.values(ours).map(({ name }) => name.toLowerCase());
  return indexes.some(({ name }) => wanted.includes(name.toLowerCase()));
}

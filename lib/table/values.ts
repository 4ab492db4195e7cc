import { computedColumns } from '../core/config';
import { NestedSetError } from '../core/errors';
import { identifierProblem, isPlainObject, isRecord } from '../core/options';
import { assertValues, nodeId } from '../core/rows';
import { show } from '../core/show';
import type { AnyRow } from '../core/types';
import { physicalName } from '../db/internals/client';
import type { TreeContext } from './context';
import { scopeValue, type PartialScope } from './scope';
import type { Role } from './table';

/** A caller's values, with the columns that have a meaning to the tree set apart. */
export interface ParsedValues {
  /** The columns to write as they are, the id among them. */
  columns: AnyRow;
  id?: unknown;
  parent?: string | null;
  scope: PartialScope[number][];
  /** The values say that the node is not in the trash, as a row that was read from there does. */
  isLive?: boolean;
}

/** Compares as the database would, so that `LFT` is recognised too, and `parentId` under a case mapper. */
export function isColumn(context: TreeContext, key: string, column: string): boolean {
  const known = (name: string): string => physicalName(context.knex, name).toLowerCase();
  return known(key) === known(column);
}

function findRole(context: TreeContext, key: string): Role {
  if (identifierProblem(key)) {
    throw new NestedSetError('INVALID_INPUT', `${show(key)} is not a usable column name.`);
  }
  const { config, adjacencyColumns } = context;
  const is = (column: string): boolean => isColumn(context, key, column);
  if (is(config.idColumn)) return 'id';
  if (adjacencyColumns && is(adjacencyColumns.parent)) return 'parent';
  if (config.deletedColumn !== undefined && is(config.deletedColumn)) return 'deleted';
  if (computedColumns(config).some(is)) return 'managed';
  const at = config.scope.findIndex(is);
  return at < 0 ? 'plain' : at;
}

export const MAX_CACHED_KEYS = 2000;

export function roleOf(context: TreeContext, key: string): Role {
  const { roles } = context;
  if (roles.size > MAX_CACHED_KEYS) roles.clear();
  let role = roles.get(key);
  if (role === undefined) roles.set(key, (role = findRole(context, key)));
  return role;
}

/** `skip` names a key that is no column, as `children` is in nested values. */
export function parseValues(context: TreeContext, values: unknown, skip?: string): ParsedValues {
  assertValues(values);
  const parsed: ParsedValues = { columns: {}, scope: context.config.scope.map(() => undefined) };
  for (const key of Object.keys(values)) {
    const value = values[key];
    if (value === undefined || key === skip) continue;
    const role = roleOf(context, key);
    if (role === 'managed') {
      throw new NestedSetError(
        'INVALID_INPUT',
        `"${key}" is kept by the tree and cannot be set. Leave it out, and use a position to place the node.`,
      );
    }
    if (role === 'deleted') {
      if (value !== null) throw deletedAtIsReadOnly(key);
      parsed.isLive = true;
    } else if (role === 'parent') {
      parsed.parent = value === null ? null : nodeId(value, context.config.idColumn);
    } else if (typeof role === 'number') parsed.scope[role] = scopeValue(key, value);
    else parsed.columns[key] = role === 'id' ? numberAsText(value) : value;
    if (role === 'id') parsed.id = value;
  }
  return parsed;
}

export function deletedAtIsReadOnly(column: string): NestedSetError {
  return new NestedSetError(
    'INVALID_INPUT',
    `"${column}" is kept by the tree and cannot be set. Leave it out, and call trash or restore.`,
  );
}

/** A value as Knex's own insert and update would bind it. The sqlite3 driver knows no bigint. */
export function bindable(value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  return isRecord(value) && isPlainObject(value) ? JSON.stringify(value) : value;
}

/**
 * For a value that is stored and later looked for. Bound as a number, 7 would equal '007' on MySQL,
 * and better-sqlite3 would store it in a text column as '7.0'.
 */
export function numberAsText(value: unknown): unknown {
  return typeof value === 'number' ? String(value) : value;
}

/** Nested values in preorder. */
export interface FlatValues {
  nodes: ParsedValues[];
  /** The index of each node's parent, or ROOT for those at the top. */
  parents: number[];
}

import { listIds, missingId, NestedSetError } from '../core/errors';
import type { Index } from '../db/dialects/catalog';
import type { Dialect } from '../db/dialects/dialect';
import { errorField } from '../db/dialects/errors';
import { physicalName } from '../db/internals/client';
import type { TreeContext } from '../table/context';
import type { ParsedValues } from '../table/values';

/**
 * For an insert that the database has refused over an id. `idKeys` are the unique keys on the id
 * alone: no statement may look into another scope, so only they can tell of an id there.
 */
export function explainIdError(
  { knex, config, dialect }: TreeContext,
  error: unknown,
  nodes: ParsedValues[],
  idKeys?: Index[],
): unknown {
  const column = physicalName(knex, config.idColumn);
  if (lacksValueFor(dialect, error, column)) return missingId(config);
  if (
    !idKeys ||
    dialect.classify(error) !== 'duplicate' ||
    !isDuplicateIn(dialect, error, column, idKeys)
  ) {
    return error;
  }
  const ids = nodes.flatMap(({ id }) => (id === undefined ? [] : String(id)));
  return new NestedSetError(
    'INVALID_INPUT',
    `One of these ids is taken by a node outside the forest: ${listIds(ids)}. Leave the id out of an entry that is to be new.`,
    { cause: error },
  );
}

const ER_NO_DEFAULT_FOR_FIELD = '1364';
const NOT_NULL_VIOLATION = '23502';

/** Whether an INSERT has failed because it gave no value for this column. */
function lacksValueFor({ name }: Dialect, error: unknown, column: string): boolean {
  switch (name) {
    case 'postgres':
      return (
        errorField(error, 'code') === NOT_NULL_VIOLATION && errorField(error, 'column') === column
      );
    case 'mysql':
      return (
        errorField(error, 'errno') === ER_NO_DEFAULT_FOR_FIELD &&
        errorField(error, 'sqlMessage').includes(`'${column}'`)
      );
    case 'sqlite':
      return sqliteColumnAtFault(error, 'NOT NULL') === column;
  }
}

/** For a 'duplicate': whether the key at fault is one of these, which are on this column alone. */
export function isDuplicateIn(
  dialect: Dialect,
  error: unknown,
  column: string,
  keys: Index[],
): boolean {
  switch (dialect.name) {
    case 'postgres':
      return keys.some(({ name }) => name === errorField(error, 'constraint'));
    // MySQL puts the table's name before the key's, and MariaDB does not.
    case 'mysql':
      return keys.some(({ name }) =>
        ["'", '.'].some((start) => errorField(error, 'sqlMessage').includes(`${start}${name}'`)),
      );
    case 'sqlite':
      return sqliteColumnAtFault(error, 'UNIQUE') === column;
  }
}

/** For a failed constraint of this kind that is on one column alone. */
function sqliteColumnAtFault(error: unknown, kind: string): string | undefined {
  const failure = new RegExp(`${kind} constraint failed: [^,]*\\.([^.,]*)$`);
  return failure.exec(errorField(error, 'message'))?.[1];
}

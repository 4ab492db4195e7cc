export type NestedSetErrorCode =
  | 'INVALID_OPTIONS'
  | 'INVALID_INPUT'
  | 'NODE_NOT_FOUND'
  | 'INVALID_MOVE'
  | 'SCOPE_MISMATCH'
  | 'HAS_CHILDREN'
  | 'CORRUPT_TREE'
  | 'CONFLICT'
  | 'LIMIT_EXCEEDED'
  | 'NOT_MIGRATED';

/** Everything the library itself throws. Branch on `code`; messages may be reworded. */
export class NestedSetError extends Error {
  override readonly name: string = 'NestedSetError';

  constructor(
    readonly code: NestedSetErrorCode,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

export function hasCode(error: unknown, ...codes: NestedSetErrorCode[]): error is NestedSetError {
  return error instanceof NestedSetError && codes.includes(error.code);
}

export function nodeNotFound(table: string, id: string, cause?: unknown): NestedSetError {
  return new NestedSetError(
    'NODE_NOT_FOUND',
    `Node ${id} is not in "${table}". Check the id and the scope; the node may have been removed.`,
    cause === undefined ? undefined : { cause },
  );
}

export function notMigrated(table: string, cause: unknown): NestedSetError {
  return new NestedSetError(
    'NOT_MIGRATED',
    `"${table}" is not set up as a tree with these options. Run addHierarchy in a migration, and ` +
      'give it and the repository the same columns, scope, boundsOnly, precision, scale and maxBound.',
    { cause },
  );
}

export function corruptTree(finding: string): NestedSetError {
  return new NestedSetError(
    'CORRUPT_TREE',
    `${finding}. validate() lists the damage and rebuild() repairs it.`,
  );
}

export function forestFull(table: string): NestedSetError {
  return new NestedSetError(
    'LIMIT_EXCEEDED',
    `A forest of "${table}" would have more bounds than its columns can tell apart. ` +
      'Migrate the table to a higher precision or maxBound.',
  );
}

/** Names the first few of many ids in a message. */
export function listIds(ids: readonly string[]): string {
  const shown = ids.slice(0, 20).join(', ');
  return ids.length > 20 ? `${shown} and ${ids.length - 20} more` : shown;
}

export function ambiguousId(table: string, id: string, cause?: unknown): NestedSetError {
  return new NestedSetError(
    'INVALID_INPUT',
    `More than one scope of "${table}" has a node ${id}. Name the scope, or pass the node as a row that carries it.`,
    cause === undefined ? undefined : { cause },
  );
}

export function abortedByValue(table: string, value: string, cause: unknown): NestedSetError {
  return new NestedSetError(
    'INVALID_INPUT',
    `"${value}" cannot name a node in "${table}", and the database has aborted the ` +
      'transaction over it. Check the form of ids before using them in a transaction.',
    { cause },
  );
}

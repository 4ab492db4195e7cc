import { NestedSetError } from '../errors';
import type { MoveOptions } from '../types';
import { nodeId } from './node';
import { checkOptions, flag, identifierProblem, isRecord, show, wholeNumber } from './options';

/** Where a node is to go. `anchor` is the parent or sibling; null is the virtual root. */
export type Target =
  | { kind: 'first' | 'last'; anchor: string | null }
  | { kind: 'before' | 'after'; anchor: string }
  | { kind: 'index'; anchor: string | null; index: number }
  | { kind: 'sorted'; anchor: string | null; column: string; descending: boolean };

export function parsePosition(position: unknown, idColumn: string): Target {
  const refuse = (reason: string): never => {
    throw new NestedSetError('INVALID_INPUT', `Bad position ${show(position)}: ${reason}.`);
  };
  const given = isRecord(position) ? position : {};
  const keys = Object.keys(given).filter((key) => given[key] !== undefined);
  const anchor = (): string | null =>
    given.parent === null ? null : nodeId(given.parent, idColumn);

  switch (keys.sort().join()) {
    case 'before':
      return { kind: 'before', anchor: nodeId(given.before, idColumn) };
    case 'after':
      return { kind: 'after', anchor: nodeId(given.after, idColumn) };
    case 'parent':
      return { kind: 'last', anchor: anchor() };
    case 'index,parent': {
      const { index } = given;
      if (index === 'first' || index === 'last') return { kind: index, anchor: anchor() };
      if (wholeNumber(0)(index)) refuse("index must be 'first', 'last' or a whole number from 0");
      return { kind: 'index', anchor: anchor(), index: index as number };
    }
    case 'parent,sortBy':
    case 'direction,parent,sortBy': {
      const { sortBy, direction = 'asc' } = given;
      if (identifierProblem(sortBy)) refuse('sortBy must be a column name');
      if (direction !== 'asc' && direction !== 'desc') refuse("direction must be 'asc' or 'desc'");
      const descending = direction === 'desc';
      return { kind: 'sorted', anchor: anchor(), column: sortBy as string, descending };
    }
    default:
      return refuse(
        'give { parent }, { parent, index }, { parent, sortBy, direction }, { before } or { after }',
      );
  }
}

/** The arguments of `move`, which `canMove` must read alike. `method` names the caller in errors. */
export function parseMove(
  method: string,
  idColumn: string,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): { id: string; target: Target; allowScopeChange: boolean } {
  checkOptions(method, options, { allowScopeChange: flag });
  return {
    id: nodeId(node, idColumn),
    target: parsePosition(position, idColumn),
    allowScopeChange: options?.allowScopeChange ?? false,
  };
}

import { NestedSetError } from '../errors';
import type { MoveOptions, NestedSetConfig } from '../types';
import { nodeKey, type NodeKey } from './node-key';
import { checkOptions, flag, identifierProblem, isRecord, show, wholeNumber } from './options';

/** Where a node is to go. `anchor` is the parent or sibling; null is the virtual root. */
export type Target =
  | { kind: 'first' | 'last'; anchor: NodeKey | null }
  | { kind: 'before' | 'after'; anchor: NodeKey }
  | { kind: 'index'; anchor: NodeKey | null; index: number }
  | { kind: 'sorted'; anchor: NodeKey | null; column: string; descending: boolean };

export function lastChildOf(parent: string | null): Target {
  return { kind: 'last', anchor: parent === null ? null : { id: parent } };
}

export function parsePosition(position: unknown, config: NestedSetConfig): Target {
  const refuse = (reason: string): never => {
    throw new NestedSetError('INVALID_INPUT', `Bad position ${show(position)}: ${reason}.`);
  };
  const given = isRecord(position) ? position : {};
  const keys = Object.keys(given).filter((key) => given[key] !== undefined);
  const anchor = (): NodeKey | null =>
    given.parent === null ? null : nodeKey(given.parent, config);

  switch (keys.sort().join()) {
    case 'before':
      return { kind: 'before', anchor: nodeKey(given.before, config) };
    case 'after':
      return { kind: 'after', anchor: nodeKey(given.after, config) };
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

/**
 * The arguments of `move`, which `canMove` must read alike. `method` names the caller in errors.
 */
export function parseMove(
  method: string,
  config: NestedSetConfig,
  node: unknown,
  position: unknown,
  options?: MoveOptions,
): { key: NodeKey; target: Target; allowScopeChange: boolean } {
  checkOptions(method, options, { allowScopeChange: flag });
  return {
    key: nodeKey(node, config),
    target: parsePosition(position, config),
    allowScopeChange: options?.allowScopeChange ?? false,
  };
}

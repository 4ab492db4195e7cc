import { NestedSetError } from '../core/errors';
import type { Interval, Space } from '../core/intervals/space';
import { isRecord } from '../core/options';
import { field, isDecimal, nodeId } from '../core/rows';
import type { NestedSetConfig } from '../core/types';
import { isWholeForest } from '../core/whole-forest';
import { asScopeValue, type PartialScope } from './scope';

/** A node argument. A node's key is its scope and its id, since ids may repeat between scopes. */
export interface NodeKey {
  id: string;
  /** The scope values that came with the id, if any did. */
  carriedScope?: PartialScope;
  /** What the caller's row gave for the node's bounds. They may be stale or forged. */
  boundsHint?: Interval;
}

export function nodeKey(node: unknown, config: NestedSetConfig): NodeKey {
  const key = { id: nodeId(node, config.idColumn) };
  if (!isRecord(node)) return key;
  return withCarriedScope(
    key,
    config.scope.map((column) => asScopeValue(field(node, column))),
  );
}

/** Undefined unless the node argument is a row with two well-formed bounds. */
export function boundsHintOf(
  node: unknown,
  config: NestedSetConfig,
  space: Space,
): Interval | undefined {
  if (!isRecord(node)) return undefined;
  const [lft, rgt] = [config.leftColumn, config.rightColumn].map((column) => {
    const bound = field(node, column);
    const text = isDecimal(bound) ? bound.toFixed(config.scale) : bound;
    return typeof text === 'string' ? space.decode(text) : undefined;
  });
  return lft && rgt && { lft, rgt };
}

/** Undefined for `wholeForest`. */
export function branchKey(node: unknown, config: NestedSetConfig): NodeKey | undefined {
  return isWholeForest(node) ? undefined : nodeKey(node, config);
}

/** Gives a key these scope values, unless it carries some already. */
export function withCarriedScope(key: NodeKey, scope: PartialScope): NodeKey {
  const isEmpty = scope.every((value) => value === undefined);
  return key.carriedScope || isEmpty ? key : { id: key.id, carriedScope: scope };
}

const MAX_LISTED_NODES = 10_000;

export function nodeKeys(nodes: readonly unknown[], config: NestedSetConfig): NodeKey[] {
  if (nodes.length <= MAX_LISTED_NODES) return Array.from(nodes, (node) => nodeKey(node, config));
  throw new NestedSetError(
    'INVALID_INPUT',
    `A list takes at most ${MAX_LISTED_NODES} nodes, not ${nodes.length}. Split it, or pass a query for their ids.`,
  );
}

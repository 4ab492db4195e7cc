import { NestedSetError } from '../errors';
import { ROOT } from '../outline/outline';
import type { ConfiguredTable } from './configured-table';
import { show } from './show';
import { parseValues, type ParsedValues } from './values';

/** Nested values in preorder. */
export interface FlatValues {
  nodes: ParsedValues[];
  /** The index of each node's parent, or ROOT for those at the top. */
  parents: number[];
}

export function flattenValues(table: ConfiguredTable, nested: unknown): FlatValues {
  const flat: FlatValues = { nodes: [], parents: [] };
  const onPath = new Set<unknown>();
  const stack = [{ owner: undefined as unknown, at: ROOT, children: listOf(nested), next: 0 }];
  for (let level = stack.at(-1); level; level = stack.at(-1)) {
    if (level.next === level.children.length) {
      onPath.delete(level.owner);
      stack.pop();
      continue;
    }
    const values = level.children[level.next++];
    if (onPath.has(values)) {
      throw new NestedSetError(
        'INVALID_INPUT',
        `Nested values must not contain themselves, as those at depth ${stack.length - 1} do.`,
      );
    }
    const at = flat.nodes.push(parseValues(table, values, 'children')) - 1;
    flat.parents.push(level.at);
    const children = listOf((values as { children?: unknown }).children ?? []);
    if (children.length === 0) continue;
    onPath.add(values);
    stack.push({ owner: values, at, children, next: 0 });
  }
  return flat;
}

function listOf(value: unknown): readonly unknown[] {
  if (Array.isArray(value)) return value;
  throw new NestedSetError(
    'INVALID_INPUT',
    `Nested values and their "children" must be arrays, not ${show(value)}.`,
  );
}

import type { ConfiguredTable } from './configured-table';
import { flattenList } from './nested-list';
import { parseValues, type ParsedValues } from './values';

/** Nested values in preorder. */
export interface FlatValues {
  nodes: ParsedValues[];
  /** The index of each node's parent, or ROOT for those at the top. */
  parents: number[];
}

export function flattenValues(table: ConfiguredTable, nested: unknown): FlatValues {
  const { entries, parents } = flattenList(nested);
  return { nodes: entries.map((entry) => parseValues(table, entry, 'children')), parents };
}

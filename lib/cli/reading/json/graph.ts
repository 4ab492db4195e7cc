import { ROOT } from '../../../core/outline';
import type { AnyRow } from '../../../core/types';
import { badInput } from '../../failure';
import type { Claim } from '../claims';
import { edgeColumns } from '../columns/edges';
import { otherColumns, withOtherColumns, type FileTree } from '../file-tree';
import { idColumn, nameColumn, quoted } from '../headers';
import { parentsByEdges, type Edge } from '../shapes/parents';
import { treeOfRows } from '../shapes/rows';
import { areDistinct, textOf, textsOf, type ReadFlags } from '../sheet';
import { sheetOfObjects } from './objects';
import type { JsonFile } from './parse';

export interface Graph {
  nodes: unknown[];
  links: unknown[];
}

export function graphOf(object: AnyRow): Graph | undefined {
  const { nodes, links = object.edges } = object;
  return Array.isArray(nodes) && Array.isArray(links) && links.length > 0
    ? { nodes, links }
    : undefined;
}

function treeOfGraph(file: JsonFile, graph: Graph, flags: ReadFlags): FileTree {
  const [nodes, links] = [graph.nodes, graph.links].map((list) =>
    sheetOfObjects(file, list, () => false),
  );
  if (nodes.rows.length === 0) throw badInput('The file has no rows.');
  const ends = edgeColumns(links);
  if (!ends) {
    throw badInput(
      'The JSON has nodes and links, but the links have no "source" and "target", or "from" and "to".',
    );
  }
  const [source, target] = ends;

  // Links name nodes by id, by name or by their place in the list.
  const id = idColumn(nodes.headers, flags);
  const arePlaces = id === undefined && links.rows.every((row) => typeof row[source] === 'number');
  const key = id ?? nameColumn(nodes.headers, flags) ?? 0;
  const keys = arePlaces ? nodes.rows.map((_, at) => String(at)) : textsOf(nodes, key);
  if (id === undefined && !areDistinct(keys)) {
    throw badInput('Links name the nodes by their names, but those repeat.');
  }
  const edges = links.rows.map((row, at): Edge => [
    textOf(row[source]),
    textOf(row[target]),
    (): number => links.lineOf(at),
  ]);
  const parentOf = parentsByEdges(keys, edges, nodes.lineOf);
  const parents = keys.map((_, row) => parentOf.get(row) ?? ROOT);

  const description = `nodes, and links from parents in ${quoted(links.headers, source)} to children in ${quoted(links.headers, target)}`;
  const ofLinks = (column: number): string => `links.${links.headers[column]}`;
  const tree = treeOfRows(nodes, { description, parents }, flags);
  return withOtherColumns(tree, otherColumns(links, []).map(ofLinks), ends.map(ofLinks));
}

/** A list of nodes beside a list of links. */
export function claimGraph(file: JsonFile, graph: Graph, flags: ReadFlags): Claim {
  return {
    evidence: 'stated',
    flag: '--layout edges',
    read: () => treeOfGraph(file, graph, flags),
  };
}

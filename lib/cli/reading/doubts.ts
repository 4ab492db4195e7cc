import { ROOT } from '../../core/outline';
import { isOutside, type FileTree } from './file-tree';
import { loosely, textOf } from './sheet';

// What gives a sound tree, but perhaps not the one that was meant.

/** A parent that has no row, and is spelt almost like another node, may be that node. */
export function misspeltParent(tree: FileTree): string | undefined {
  const { parents, fields, isImplied, lineOf } = tree;
  const name = fields.find(({ isName }) => isName);
  if (!name || !(isImplied ?? tree.outside)) return undefined;
  const nameOf = (node: number): string => textOf(name.valueAt(node));
  // A path names a node among its siblings, and an edge names one anywhere.
  const keyAt = (node: number): string =>
    `${isImplied ? parents[node] : ''} ${loosely(nameOf(node))}`;
  const rowless = new Map<string, number>();
  for (let node = 0; node < parents.length; node += 1) {
    if (isImplied?.(node) ?? isOutside(tree, node)) rowless.set(keyAt(node), node);
  }
  for (let node = 0; node < parents.length && rowless.size > 0; node += 1) {
    const other = rowless.get(keyAt(node)) ?? node;
    if (other === node) continue;
    return `"${nameOf(other)}" on line ${lineOf(other)} and "${nameOf(node)}" on line ${lineOf(node)} are spelt differently, and so would be two nodes.`;
  }
  return undefined;
}

/**
 * For a text with a node on each line. Roots without children may be a title or a footer if an empty line
 * sets them apart, and the first may be a header if the file is named as a table.
 */
export function strayLine(tree: FileTree, isTableFile: boolean): string | undefined {
  const { parents, lineOf } = tree;
  const holders = new Set(Array.from(parents));
  const nodes = [...Array(parents.length).keys()];
  const areAlone = (some: number[]): boolean =>
    some.every((node) => parents[node] === ROOT && !holders.has(node));
  const gapBefore = (node: number): number => lineOf(node) - lineOf(node - 1);
  // Some files have an empty line after every line.
  const usual = nodes
    .slice(1)
    .reduce((least, node) => Math.min(least, gapBefore(node) || least), Infinity);
  const starts = nodes.slice(1).filter((node) => gapBefore(node) > usual);
  const doubt = (node: number, what: string): string =>
    `Line ${lineOf(node)} may be a ${what}: if so, start it with "# ". As it is, it would be a root.`;

  if (starts.length > 0 && areAlone(nodes.slice(0, starts[0]))) return doubt(0, 'title');
  // Where empty lines stand between branches, the last root is one of those.
  if (starts.length === 1 && areAlone(nodes.slice(starts[0]))) return doubt(starts[0], 'footer');
  return isTableFile && lineOf(0) === 1 && areAlone([0]) ? doubt(0, 'header') : undefined;
}

import { ROOT } from '../../core/outline';
import { badInput } from '../failure';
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

const MAX_TITLE_LINES = 3;

/** The first lines may be a title if they are roots without children, and an empty line sets them apart. */
export function assertNoTitle({ parents, lineOf, description }: FileTree): void {
  const gapAfter = (node: number): number => lineOf(node + 1) - lineOf(node);
  const nodes = [...Array(parents.length - 1).keys()];
  const last = nodes.slice(0, MAX_TITLE_LINES).find((node) => gapAfter(node) > 1);
  // Some files have an empty line after every line.
  if (last === undefined || !nodes.some((node) => node > last && gapAfter(node) < gapAfter(last))) {
    return;
  }
  const isAlone = (node: number): boolean =>
    parents[node] === ROOT && !Array.prototype.includes.call(parents, node);
  if (!nodes.slice(0, last + 1).every(isAlone)) return;
  const flag = /outline|bullets/.test(description) ? ', or pass --layout outline' : '';
  throw badInput(
    `Line ${lineOf(0)} may be a title. If it is, start it with "#". To keep it as a root, remove the empty line below${flag}.`,
  );
}

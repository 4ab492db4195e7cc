import type { Claim } from '../claims';
import { treeOfBareEdges } from '../columns/edges';
import type { FileTree } from '../file-tree';
import type { ReadFlags } from '../sheet';
import type { Line } from './lines';

const ARROW = /\s*(?:-+>|→)\s*/;

/** An edge on each line, as `a -> b`. It differs from a path in that `b` starts other lines. */
export function claimArrows(lines: Line[], flags: ReadFlags): Claim | undefined {
  if (!lines.every(({ text }) => text.split(ARROW).length === 2)) return undefined;
  const rows = lines.map(({ text }) => text.split(ARROW));
  const targets = new Set(rows.map(([, target]) => target));
  if (flags.layout !== 'edges' && !rows.some(([source]) => targets.has(source))) return undefined;
  const read = (): FileTree =>
    treeOfBareEdges(rows, (row) => lines[row].line, 'an edge on each line', flags, true);
  return { evidence: 'shown', flag: '--layout edges', read };
}

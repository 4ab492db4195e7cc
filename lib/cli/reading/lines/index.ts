import { badInput } from '../../failure';
import type { Readings } from '../claims';
import { strayLine } from '../doubts';
import type { ReadFlags } from '../sheet';
import { claimArrows } from './arrows';
import { withoutComments, type Line } from './lines';
import { claimNumbered } from './numbered';
import { claimOutline } from './outline';
import { isDrawing } from './outline-items';
import { pathLines, type PathLines } from './paths';

/** The readings of a text that has a node on each line. */
export function lineReadings(lines: Line[], flags: ReadFlags, isTableFile: boolean): Readings {
  const entries = withoutComments(lines);
  if (entries.length === 0 && !lines.some(({ text }) => text.startsWith('## '))) {
    throw badInput('The file has no rows.');
  }
  const paths = pathLines(entries, flags);
  const numbered = claimNumbered(entries);
  // Numbers say all that an indentation could.
  const outline =
    numbered?.evidence === 'shown' && !flags.layout ? undefined : claimOutline(lines, paths, flags);
  const isOutdone =
    outline?.evidence === 'shown' &&
    paths.claim?.evidence === 'shown' &&
    (isDrawing(entries) || !startsWithPaths(entries, paths));
  return {
    claims: [numbered, outline, claimArrows(entries, flags), isOutdone ? undefined : paths.claim],
    flat: paths.flat,
    doubtAbout: (tree) => strayLine(tree, isTableFile),
  };
}

/** In an outline, a separator is part of a name unless the top lines share paths. */
function startsWithPaths(lines: Line[], { split }: PathLines): boolean {
  const isTopPath = ({ indent, text }: Line): boolean =>
    indent === lines[0].indent && text.includes(split?.separator ?? '');
  return !!split?.shared && lines.some(isTopPath);
}

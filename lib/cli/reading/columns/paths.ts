import { flagWith, type Claim, type Evidence } from '../claims';
import { choosesColumns, pathColumn, quoted } from '../headers';
import { treeOfPathColumn } from '../shapes/paths';
import { findSeparator, isArrow } from '../separators';
import { areDistinct, squash, textsOf, type ReadFlags, type Sheet } from '../sheet';

function claimOf(
  sheet: Sheet,
  column: number,
  separator: string | undefined,
  evidence: Evidence,
  flags: ReadFlags,
): Claim {
  const place = `in ${quoted(sheet.headers, column)}`;
  return {
    evidence,
    flag: flagWith('path', sheet.headers[column]),
    read: () => treeOfPathColumn(sheet, column, separator, place, flags),
  };
}

/** Under another header, each row must have a path of its own, and most must have their parent's. */
function claimByValues(sheet: Sheet, column: number, flags: ReadFlags): Claim | undefined {
  const texts = textsOf(sheet, column);
  if (sheet.documents?.has(column) || texts.includes('') || !areDistinct(texts)) return undefined;
  const { separator: given } = flags;
  if (given !== undefined) {
    const isUsed = texts.some((text) => text.includes(given));
    return isUsed ? claimOf(sheet, column, given, 'shown', flags) : undefined;
  }
  const found = findSeparator(texts, /^(wbs|outline)/.test(squash(sheet.headers[column])));
  if (!found) return undefined;
  const { separator, split, listed, shared } = found;
  const isShown = isArrow(separator) ? shared * 2 > split : listed > 1 && listed >= 0.9 * split;
  return isShown && split * 3 >= texts.length
    ? claimOf(sheet, column, separator, 'shown', flags)
    : undefined;
}

/** A column with each row's path. */
export function claimPaths(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const column = pathColumn(sheet.headers, flags);
  if (column !== undefined) {
    const separator = flags.separator ?? findSeparator(textsOf(sheet, column), true)?.separator;
    return claimOf(sheet, column, separator, 'stated', flags);
  }
  if (choosesColumns(flags)) return undefined;
  return sheet.headers.flatMap((_, at) => claimByValues(sheet, at, flags) ?? []).at(0);
}

import type { Claim } from '../claims';
import type { FileTree } from '../file-tree';
import { choosesColumns, columnsLike, isLabel, quoted } from '../headers';
import { parentsOfDepths } from '../shapes/depths';
import { treeOfRows } from '../shapes/rows';
import { squash, textsOf, type ReadFlags, type Sheet } from '../sheet';

/** Rows in tree order, each with its depth. A list of things that have levels can look the same. */
export function claimDepths(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const column = columnsLike(sheet.headers, /^(outline)?(depth|level|lvl|indent)$/).at(0);
  const hasNodes =
    flags.layout === 'depths' ||
    sheet.headers.some((header) => isLabel(header) || squash(header) === 'id');
  if (column === undefined || !hasNodes || choosesColumns(flags)) return undefined;
  const levels = textsOf(sheet, column).map((text) => (/^\d+$/.test(text) ? Number(text) : NaN));
  const read = (): FileTree => {
    const parents = parentsOfDepths(
      levels.map((level) => level - levels[0]),
      sheet.lineOf,
    );
    const description = `rows in tree order, with depths in ${quoted(sheet.headers, column)}`;
    return treeOfRows(sheet, { description, parents, used: [column] }, flags);
  };
  return { evidence: 'possible', flag: '--layout depths', read };
}

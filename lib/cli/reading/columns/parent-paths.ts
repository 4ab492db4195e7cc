import { flagWith, type Claim } from '../claims';
import type { FileTree } from '../file-tree';
import { nameColumn, pathColumn, quoted } from '../headers';
import { findSeparator, splitPath } from '../separators';
import { parentsByKey } from '../shapes/parents';
import { treeOfRows } from '../shapes/rows';
import { areDistinct, countWhere, textOf, textsOf, type ReadFlags, type Sheet } from '../sheet';
import { EMPTY_LEVEL } from './levels';

/** A column with the path of each row's parent, in which a root has nothing. */
export function claimParentPaths(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const { headers, lineOf } = sheet;
  const column = pathColumn(headers, flags);
  if (column === undefined) return undefined;
  const texts = textsOf(sheet, column).map((text) => (EMPTY_LEVEL.test(text) ? '' : text));
  // Paths of the rows' own are never empty, and do not repeat.
  if (!texts.some((text) => /^\W?$/.test(text)) && areDistinct(texts)) return undefined;
  const separator = flags.separator ?? findSeparator(texts, true)?.separator;
  const step = separator ?? '/';
  const paths = texts.map((text) => (splitPath(text, separator) ?? []).join(step));
  const ownPaths = (key: number): string[] =>
    paths.map((path, at) => (path && path + step) + textOf(sheet.rows[at][key]));

  const readings = [...headers.keys()].flatMap((key) => {
    if (key === column) return [];
    const known = new Set(ownPaths(key));
    return { key, links: countWhere(paths, (path) => path && known.has(path)) };
  });
  const best = readings.sort((a, b) => b.links - a.links).at(0);
  // An empty path can be read in no other way, so a parent that is not found is then missing.
  const hasRoots = texts.includes('') && nameColumn(headers, flags) !== undefined;
  const fits = !!best && best.links * 2 > countWhere(paths, Boolean);
  if (!best || !(fits || hasRoots)) return undefined;

  const read = (): FileTree => {
    const { key } = best;
    const parents = parentsByKey('path', ownPaths(key), paths, lineOf);
    const description = `parents' paths in ${quoted(headers, column)}, whose steps are values of ${quoted(headers, key)}`;
    return treeOfRows(
      sheet,
      { description, parents, used: [column], usedFlags: ['path', 'separator'] },
      flags,
    );
  };
  return { evidence: 'stated', flag: flagWith('path', headers[column]), read };
}

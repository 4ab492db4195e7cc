import { badInput } from '../../failure';
import type { Guesses } from '../account';
import { flagWith, type Claim, type Evidence } from '../claims';
import type { FileTree } from '../file-tree';
import { choosesColumns, levelColumns, nameColumn, quoted } from '../headers';
import { treeOfPaths } from '../shapes/paths';
import { loosely, squash, textOf, textsOf, type ReadFlags, type Sheet } from '../sheet';

/** What databases and spreadsheets write for an empty cell. */
export const EMPTY_LEVEL = /^(NULL|null|\\N|#N\/A|\(blank\))$/;
/** These are empty at the end of a path. */
const TRAILING = /^(N\/A|n\/a|NaN|nan)$/;
/** These may be names, as NA is for North America, unless one stands below itself. */
const DOUBTFUL = /^(NA|None|Null|nil|-)$/;

const isName = (cell: string): boolean => cell !== '' && !EMPTY_LEVEL.test(cell);

/**
 * Whether empty cells on the left stand for the row above, as in an outline or under merged cells.
 * Such a file seldom writes a group out again. One that does means an empty cell to be empty.
 */
function leavesOutGroups(sheet: Sheet, columns: number[]): boolean {
  const [groups, tops] = [new Set<string>(), new Set<string>()];
  let [blank, stated] = [0, 0];
  for (const row of sheet.rows) {
    const cells = columns.map((column) => textOf(row[column]));
    const group = cells.slice(0, Math.max(0, cells.findLastIndex(isName)));
    if (group.length === 0) continue;
    if (isName(group[0])) {
      stated += 1;
      groups.add(loosely(group.join('\0')));
      tops.add(loosely(group[0]));
    } else blank += 1;
  }
  return stated - groups.size < blank && (stated - tops.size < blank || stated <= 2 * blank);
}

function treeOfLevels(sheet: Sheet, columns: number[], flags: ReadFlags): FileTree {
  const { rows, headers, lineOf } = sheet;
  const cellsOf = (row: unknown[]): string[] => columns.map((column) => textOf(row[column]));
  const fillers = new Set<string>();
  for (const cells of rows.map((row) => cellsOf(row).slice(-2))) {
    if (cells[0] === cells[1] && DOUBTFUL.test(cells[0])) fillers.add(cells[0]);
  }
  const fillsDown = leavesOutGroups(sheet, columns);
  let above: string[] = [];

  const pathOf = (row: number, guesses: Guesses): string[] => {
    const written = cellsOf(rows[row]);
    // Beside cells that are really empty, such a word is meant as a name.
    const isPadded = written.at(-1) !== '';
    const first = written.findIndex(isName);
    const last = written.findLastIndex(
      (cell, level) =>
        isName(cell) &&
        (level === first || !isPadded || !(TRAILING.test(cell) || fillers.has(cell))),
    );
    for (const word of new Set(
      written.filter((cell, level) => cell && (level < first || level > last)),
    )) {
      guesses.add(row, `"${word}" is taken for an empty cell`);
    }
    if (first > 0 && first === last && !fillsDown) {
      guesses.add(row, 'a node without a group is a root, as the other rows state theirs');
      return [written[first]];
    }
    if (first > 0) guesses.add(row, 'empty cells on the left are filled from the row above');
    const path = written
      .slice(0, last + 1)
      .map((cell, level) => (level < first && fillsDown ? (above[level] ?? '') : cell));
    if (path.length > 0 && path.every(isName)) return (above = path);
    const gap = Math.max(
      0,
      path.findIndex((cell) => !isName(cell)),
    );
    throw badInput(
      `Line ${lineOf(row)} has nothing under "${headers[columns[gap]]}", so its place is unknown.`,
    );
  };
  const description = `levels in ${quoted(headers, ...columns)}`;
  return treeOfPaths(sheet, { description, columns, pathOf, usedFlags: ['levels'] }, flags);
}

/** As in Category, Subcategory, Sub-subcategory. */
function subColumns(headers: string[]): number[] {
  const words = headers.map((header) => squash(header).replace(/^(main|top)|name$/g, ''));
  const top = words.findIndex((word) => word !== '' && words.includes(`sub${word}`));
  const columns: number[] = [];
  for (let at = top; at >= 0; at = words.indexOf(`sub${words[at]}`)) columns.push(at);
  return columns;
}

/** Whether all columns hold words, the first repeats its own, and each has more different ones than the one before. */
function fansOut(sheet: Sheet): boolean {
  const sizes = sheet.headers.map((_, at) => {
    const texts = textsOf(sheet, at);
    return texts.every((text) => text === '' || /\p{L}/u.test(text)) ? new Set(texts).size : NaN;
  });
  const hasGroups = sizes.length > 1 && sizes[0] * 4 <= sheet.rows.length * 3;
  return hasGroups && sizes.every((size, at) => size > (sizes[at - 1] ?? 0));
}

/** A column for each level. */
export function claimLevels(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const { headers } = sheet;
  const claim = (evidence: Evidence, columns: number[]): Claim => {
    const flag = flagWith('levels', columns.map((at) => headers[at]).join());
    return { evidence, flag, read: () => treeOfLevels(sheet, columns, flags) };
  };
  const stated = levelColumns(headers, flags);
  if (stated.length > 0) return claim('stated', stated);
  if (choosesColumns(flags)) return undefined;
  // Rows that have names are things in the categories, and may be a list in their own right.
  const name = nameColumn(headers, flags);
  const subs = subColumns(headers);
  if (subs.length > 0) {
    return name === undefined ? claim('shown', subs) : claim('possible', [...subs, name]);
  }
  return fansOut(sheet) ? claim('possible', [...headers.keys()]) : undefined;
}

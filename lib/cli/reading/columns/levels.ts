import { badInput } from '../../failure';
import { flagWith, type Claim, type Evidence } from '../claims';
import type { FileTree } from '../file-tree';
import { choosesColumns, levelColumns, nameColumn, quoted } from '../headers';
import { treeOfPaths } from '../path-tree';
import { squash, textOf, textsOf, type ReadFlags, type Sheet } from '../sheet';

/** What databases and spreadsheets write for an empty cell. */
export const EMPTY_LEVEL = /^(NULL|null|\\N|#N\/A|\(blank\))$/;
/** These are empty at the end of a path. */
const TRAILING = /^(N\/A|n\/a|NaN|nan)$/;
/** These may be names, as NA is for North America, unless one stands below itself. */
const DOUBTFUL = /^(NA|None|Null|nil|-)$/;

/** Empty cells on the left repeat the row above, as in an outline or under merged cells. */
function treeOfLevels(sheet: Sheet, columns: number[], flags: ReadFlags): FileTree {
  const { rows, headers, lineOf } = sheet;
  const cellsOf = (row: unknown[]): string[] => columns.map((column) => textOf(row[column]));
  const fillers = new Set<string>();
  for (const cells of rows.map((row) => cellsOf(row).slice(-2))) {
    if (cells[0] === cells[1] && DOUBTFUL.test(cells[0])) fillers.add(cells[0]);
  }
  const ignored = new Set<string>();
  let above: string[] = [];

  const pathOf = (row: number): string[] => {
    const written = cellsOf(rows[row]);
    const isName = (cell: string): boolean => cell !== '' && !EMPTY_LEVEL.test(cell);
    // Beside cells that are really empty, such a word is meant as a name.
    const isPadded = written.at(-1) !== '';
    const first = written.findIndex(isName);
    const last = written.findLastIndex(
      (cell, level) =>
        isName(cell) &&
        (level === first || !isPadded || !(TRAILING.test(cell) || fillers.has(cell))),
    );
    for (const cell of written.slice(last + 1)) if (cell !== '') ignored.add(cell);
    const path = written
      .slice(0, last + 1)
      .map((cell, level) => (level < first ? (above[level] ?? '') : cell));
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
  const tree = treeOfPaths(sheet, { description, columns, pathOf }, flags);
  const empties = ignored.size > 0 ? `, where ${[...ignored].join(' or ')} is an empty cell` : '';
  return { ...tree, description: tree.description + empties };
}

/** As in Category, Subcategory, Sub-subcategory. */
function subColumns(headers: string[]): number[] {
  const words = headers.map((header) => squash(header).replace(/^(main|top)|name$/g, ''));
  const top = words.findIndex((word) => word !== '' && words.includes(`sub${word}`));
  const columns: number[] = [];
  for (let at = top; at >= 0; at = words.indexOf(`sub${words[at]}`)) columns.push(at);
  return columns;
}

/** Whether all columns hold words, and each has more different ones than the one before. */
function fansOut(sheet: Sheet): boolean {
  const sizes = sheet.headers.map((_, at) => {
    const texts = textsOf(sheet, at);
    return texts.every((text) => text === '' || /\p{L}/u.test(text)) ? new Set(texts).size : NaN;
  });
  return sizes.length > 1 && sizes.every((size, at) => size > (sizes[at - 1] ?? 0));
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
    return name === undefined ? claim('shown', subs) : claim('faint', [...subs, name]);
  }
  if (!fansOut(sheet)) return undefined;
  return claim(name === undefined ? 'possible' : 'faint', [...headers.keys()]);
}

import { parse } from 'csv-parse/sync';
import { badInput } from '../failure';
import { attempt } from './claims';
import { choosesColumns, columnsLike, isLabel, namesLayout, pathColumn } from './headers';
import { countWhere, squash, type ReadFlags } from './sheet';

const DELIMITERS = [',', ';', '\t', '|'];
/** How far down a header may stand, below titles and comments. */
const HEADER_LINES = 30;
const HEADER_WORDS = /^(id|code|key|parent.*|path|level|description|type|value)$/;

export const CSV_OPTIONS = {
  trim: true,
  relax_quotes: true,
  relax_column_count: true,
  record_delimiter: ['\r\n', '\n', '\r'],
};

/** A line near the top of the file, split by the delimiter that gives it most cells. */
interface SplitLine {
  delimiter: string;
  /** Where in the text it starts, and on which line. */
  start: number;
  line: number;
  content: string;
  cells: string[];
}

export interface Header extends SplitLine {
  namesLayout: boolean;
}

const filledCells = ({ cells }: SplitLine): number => countWhere(cells, Boolean);
/** A lone "#" stands above a column of numbers. */
const isCommentLine = (line: SplitLine): boolean =>
  /^(#|\/\/|sep=)/.test(line.cells[0]) && !(line.cells[0] === '#' && filledCells(line) > 1);
const hasSeparator = (text: string | undefined): boolean => /[>/\\|:.»›→]/.test(text ?? '');

function firstRecord(text: string, delimiter: string): string[] {
  try {
    return parse(text, { ...CSV_OPTIONS, delimiter, to: 1 }).at(0) ?? [];
  } catch {
    return [];
  }
}

function topLines(text: string): SplitLine[] {
  const head = text.slice(0, 100_000);
  const ends = Array.from(head.matchAll(/\r\n?|\n/g), (end) => end.index + end[0].length);
  return [0, ...ends]
    .slice(0, HEADER_LINES)
    .map((start, at) =>
      DELIMITERS.map((delimiter) => ({
        delimiter,
        start,
        line: at + 1,
        content: head.slice(start, ends[at]).trim(),
        cells: firstRecord(head.slice(start), delimiter),
      })).reduce((a, b) => (b.cells.length > a.cells.length ? b : a)),
    )
    .filter((line) => filledCells(line) > 0);
}

/** A row of data can hold a word such as "Path". It gives itself away by the rows above it. */
function isDataRow(candidate: SplitLine, lines: SplitLine[], flags: ReadFlags): boolean {
  const { cells, line } = candidate;
  const above = lines.filter((other) => other.line < line && !isCommentLine(other));
  if (above.length === 0 || choosesColumns(flags)) return false;
  const alike = above.filter(
    (other) => other.cells.length === cells.length && filledCells(other) >= filledCells(candidate),
  );
  if (!alike.some((other) => other.line === line - 1)) return false;
  if (columnsLike(cells, /^parent(id|code)$/).length > 0) return false;
  const path = attempt(() => pathColumn(cells, flags));
  if (path === undefined) {
    return alike.length > 1 && !cells.some((cell) => /^(id|(level|tier|l) ?1)$/i.test(cell));
  }
  const holdsPath = (other: SplitLine): boolean => hasSeparator(other.cells[path]);
  return alike.some(holdsPath) || !lines.some((other) => other.line > line && holdsPath(other));
}

/** The lines that have the most usual number of cells. */
function usualLines(lines: SplitLine[]): SplitLine[] {
  const alike = (line: SplitLine): SplitLine[] =>
    lines.filter(
      ({ cells, delimiter }) => cells.length === line.cells.length && delimiter === line.delimiter,
    );
  const weight = (group: SplitLine[]): number =>
    group.length + (group[0].cells.length > 1 ? 0.5 : 0);
  return lines.map(alike).reduce((a, b) => (weight(b) > weight(a) ? b : a));
}

/** Whether lines are rows of cells, and not names or paths that happen to hold a delimiter. */
function areRows(
  rows: SplitLine[],
  lines: SplitLine[],
  flags: ReadFlags,
  isTableFile: boolean,
): boolean {
  const [{ delimiter, cells, line }] = rows;
  const below = lines.filter((other) => other.line >= line);
  if (!below.some((other) => other.cells.slice(1).some(Boolean))) return false;
  if (flags.separator !== undefined) {
    const isHeader = cells.some((cell) => isLabel(cell) || /^(id|code)$/i.test(cell));
    return isHeader && delimiter !== flags.separator && rows.length === below.length;
  }
  if (rows.every(({ content }) => /^\d+(\.\d+)*\.?\t[^\t]+$/.test(content))) {
    return !rows.some(({ content }) => /^\d+\.\d/.test(content));
  }
  if (isTableFile) {
    return (
      below.every((other) => other.cells.length > 1) ||
      !below.some(({ content }) => content.includes(' > ')) ||
      rows.length > 0.8 * below.length
    );
  }
  const mark = { ',': /,\S/, ';': /;/, '\t': /\S\t/, '|': /^\|.*\|$/ }[delimiter];
  const marked = countWhere(below, ({ content }) => mark?.test(content));
  return (
    marked > 1 &&
    marked >= Math.max(below.length - 1, 0.8 * lines.length - 1) &&
    !!mark?.test(rows[0].content)
  );
}

/** Whether a first line is of a kind with the second: numbers, gaps or codes in the same places. */
function isLikeData(first: SplitLine, second: SplitLine | undefined): boolean {
  const pattern = (cell: string): string => cell.replace(/\d+/g, '9').replace(/\p{L}+/gu, 'a');
  return (
    first.cells.some(
      (cell, at) =>
        (/^-?\d+$/.test(cell) && at === 0) ||
        (/[\d;>/]/.test(cell) && pattern(cell) === pattern(second?.cells[at] ?? '')),
    ) ||
    (first.cells.at(-1) === '' &&
      first.cells.length > 1 &&
      !first.cells.some(isLabel) &&
      filledCells(first) === 1)
  );
}

/** Whether the lines below use a cell of the header as they do their own values, or are codes like it. */
function isUsedAsData({ cells, line }: SplitLine, lines: SplitLine[], flags: ReadFlags): boolean {
  const isHeader =
    namesLayout(cells, {}) ||
    cells.some((cell) => isLabel(cell) || HEADER_WORDS.test(squash(cell))) ||
    cells.every((cell, at) => cell === String(at));
  if (isHeader) return false;
  const below = lines.filter((other) => other.line > line && other.cells.join() !== cells.join());
  const named = [flags.id, flags.parent, flags.path, ...(flags.levels ?? [])].flatMap(
    (name) => name ?? [],
  );
  const columns = cells.map((_, at) => below.map((other) => other.cells.at(at) ?? ''));
  const isMost = (values: string[], test: (value: string) => boolean): boolean =>
    countWhere(values, test) * 2 > countWhere(values, Boolean);
  const form = (code: string): string => code.replace(/\d+([.-]\d+)*/g, '9');
  return cells.some((cell, at) => {
    // Years stand above columns of amounts.
    const isTelling =
      named.length > 0 ? named.map(squash).includes(squash(cell)) : /\p{L}|\d[.-]\d/u.test(cell);
    if (cell === '' || !isTelling) return false;
    const values = columns[at];
    const isGroup =
      countWhere(values, (value) => value === cell) > 1 || (at === 0 && values[0] === cell);
    const isParent =
      !values.includes(cell) &&
      columns.some(
        (other) =>
          other.includes(cell) &&
          isMost(other, (value) => value === cell || (value !== '' && values.includes(value))),
      );
    const isPath =
      isMost(values, hasSeparator) &&
      values.some(
        (value) => value.startsWith(cell) && hasSeparator(value.slice(cell.length).trim()[0]),
      );
    const isCode = /^\S*\d\S*$/.test(cell) && isMost(values, (value) => form(value) === form(cell));
    return isGroup || isParent || (!flags.levels && (isPath || isCode));
  });
}

function noHeader({ line }: SplitLine): Error {
  return badInput(
    `The file has no header: line ${line} looks like data. Put a line above it that names the columns, with names such as id, parent_id, name, path, or Level 1 and Level 2.`,
  );
}

/** Rows may be shorter than their header. Titles may be padded to its width, or group its columns. */
function likeliestHeader(lines: SplitLine[], [firstRow]: SplitLine[]): SplitLine {
  const wide = lines.filter(({ cells }) => cells.length >= firstRow.cells.length).slice(0, 4);
  const hasKey = ({ cells }: SplitLine): boolean =>
    columnsLike(cells, /^(id|name|code|lft)$/).length > 0;
  const isTitle =
    filledCells(wide[0]) === 1 && wide.at(1)?.cells.every((cell) => /^\p{L}/u.test(cell));
  return wide.find(hasKey) ?? wide[isTitle ? 1 : 0];
}

/** Undefined if the text is no table. */
export function findHeader(
  text: string,
  flags: ReadFlags,
  isTableFile: boolean,
): Header | undefined {
  const top = topLines(text);
  const lines = top.filter((line) => !isCommentLine(line));
  const namesColumns = choosesColumns(flags) || (flags.id ?? flags.name) !== undefined;
  const isTable = namesColumns || (isTableFile && flags.separator === undefined);
  const stated = [...lines, ...top.filter(isCommentLine)].find(
    (line, at) =>
      (isTable || line.cells.length > 1 || at === 0) &&
      namesLayout(line.cells, flags) &&
      !isDataRow(line, lines, flags),
  );
  if (stated && isUsedAsData(stated, lines, flags)) throw noHeader(stated);
  if (stated) return { ...stated, namesLayout: true };
  if (lines.length === 0) return undefined;

  const rows = usualLines(lines);
  if (!namesColumns && !areRows(rows, lines, flags, isTableFile)) return undefined;
  const header = likeliestHeader(lines, rows);
  const next = rows.find(({ line }) => line > header.line);
  if (!isLikeData(header, next) && !isUsedAsData(header, rows, flags)) {
    return { ...header, namesLayout: false };
  }
  // A header such as "#No,Name" looks like a comment.
  const above = top.findLast(({ line }) => line < header.line);
  const isHeader = above && isCommentLine(above) && filledCells(above) === header.cells.length;
  if (!isHeader) throw noHeader(header);
  return { ...above, namesLayout: false };
}

import { CsvError, parse } from 'csv-parse/sync';
import { badInput } from '../failure';
import { unguardFormula } from '../formulas';
import { isStructured, layoutOf } from './layout';
import type { ReadFlags, Sheet } from './sheet';

const DELIMITERS = [',', ';', '\t', '|'];
/** How far down a header may stand, below titles and comments. */
const HEADER_LINES = 30;
const LENIENT = {
  trim: true,
  relax_quotes: true,
  relax_column_count: true,
  record_delimiter: ['\r\n', '\n', '\r'],
};

export interface Header {
  delimiter: string;
  /** Where in the text it starts, and on which line. */
  start: number;
  line: number;
  cells: string[];
}

function firstRecord(text: string, delimiter: string): string[] {
  try {
    return parse(text, { ...LENIENT, delimiter, to: 1 }).at(0) ?? [];
  } catch {
    return [];
  }
}

/** The lines that could be the header, each split by the delimiter that gives it most cells. */
function candidates(text: string): Header[] {
  const head = text.slice(0, 100_000);
  const starts = [
    0,
    ...Array.from(head.matchAll(/\r\n?|\n/g), (end) => end.index + end[0].length),
  ].slice(0, HEADER_LINES);
  const lines = starts.map((start, at) =>
    DELIMITERS.map((delimiter) => ({
      delimiter,
      start,
      line: at + 1,
      cells: firstRecord(head.slice(start), delimiter),
    })).reduce((a, b) => (b.cells.length > a.cells.length ? b : a)),
  );
  const isComment = ({ cells }: Header): boolean => /^(#|\/\/)/.test(cells[0]);
  const filled = lines.filter(({ cells }) => cells.some(Boolean));
  return [...filled.filter((line) => !isComment(line)), ...filled.filter(isComment)];
}

/** The first line whose cells name a tree's columns. If `required`, not to find one is an error. */
export function findHeader(text: string, flags: ReadFlags, required: boolean): Header | undefined {
  const lines = candidates(text);
  const describesTree = ({ cells }: Header, at: number): boolean => {
    try {
      return (required || cells.length > 1 || at === 0) && isStructured(layoutOf(cells, flags));
    } catch {
      return false;
    }
  };
  const header = lines.find(describesTree);
  if (header || !required) return header;

  const width = ({ cells }: Header): number => cells.filter(Boolean).length;
  const likeliest = lines.reduce((a, b) => (width(b) > width(a) ? b : a), lines[0]) as
    Header | undefined;
  layoutOf(likeliest?.cells ?? [], flags);
  throw badInput(
    `Line ${likeliest?.line ?? 1} looks like the header, but does not tell how the rows nest. ` +
      `Name columns with --id and --parent, --path or --levels: ${likeliest?.cells.join(', ')}.`,
  );
}

export function readDelimited(text: string, header: Header, flags: ReadFlags): Sheet {
  const isLinked = layoutOf(header.cells, flags).parent !== undefined;
  const { cells: headers, delimiter } = header;
  const rows: unknown[][] = [];
  const lines: number[] = [];
  let next = header.line;

  const add = (cells: string[]): null => {
    const line = next;
    next += cells.reduce(
      (sum, cell) => sum + (cell.includes('\n') ? cell.split('\n').length - 1 : 0),
      1,
    );
    const filled = cells.findLastIndex(Boolean) + 1;
    const isComment = cells.length === 1 && headers.length > 1 && /^(#|\/\/)/.test(cells[0]);
    if (filled === 0 || isComment || headers.every((name, at) => name === cells[at])) return null;
    if (filled > headers.length) {
      throw badInput(
        `Line ${line} has ${filled} cells, but the header has ${headers.length}. Put quotes around values that hold ${JSON.stringify(delimiter)}.`,
      );
    }
    // A footer such as "Total: 12" must not pass for a root.
    if (cells.length === 1 && headers.length > 2 && isLinked) {
      throw badInput(
        `Line ${line} has 1 cell, but the header has ${headers.length}. Complete or remove it.`,
      );
    }
    rows.push(cells.map((cell) => (cell === '' ? null : unguardFormula(cell))));
    lines.push(line);
    return null;
  };
  try {
    parse(text.slice(header.start), { ...LENIENT, delimiter, on_record: add });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw badInput(
      `Line ${next} has a quote that is not closed, or text after a closing quote. Write a quote inside a value as "".`,
    );
  }
  return { headers: headers.map(unguardFormula), rows, lineOf: (row) => lines[row] };
}

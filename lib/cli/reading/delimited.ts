import { CsvError, parse } from 'csv-parse/sync';
import { badInput } from '../failure';
import { unguardFormula } from '../formulas';
import { CSV_OPTIONS, type Header } from './find-header';
import { parentColumn } from './headers';
import type { ReadFlags, Sheet } from './sheet';
import { assertNoTotalsRow } from './totals';

const DELIMITER_NAMES: Record<string, string> = {
  ',': 'commas',
  ';': 'semicolons',
  '\t': 'tabs',
  '|': 'bars',
};

interface Table {
  sheet: Sheet;
  syntax: string;
  syntaxLines: number[];
}

/** Whether a line below the header is a comment, that header again, or a rule. */
function isNoRow(cells: string[], headers: string[]): boolean {
  return (
    (cells.length === 1 && headers.length > 1 && /^(#|\/\/)/.test(cells[0])) ||
    headers.every((name, at) => name === cells[at]) ||
    (cells.length > 1 && cells.every((cell) => /^(:?-{3,}:?)?$/.test(cell)))
  );
}

export function readDelimited(text: string, header: Header, flags: ReadFlags): Table {
  const { cells: headers, delimiter } = header;
  const isLinked = !header.namesLayout || parentColumn(headers, flags) !== undefined;
  const rows: unknown[][] = [];
  const lines: number[] = [];
  const syntaxLines = [header.line];
  let next = header.line;

  const add = (cells: string[]): null => {
    const line = next;
    for (const cell of cells) {
      for (let breaks = cell.match(/\r\n?|\n/g)?.length ?? 0; breaks > 0; breaks -= 1) {
        syntaxLines.push((next += 1));
      }
    }
    next += 1;
    const filled = cells.findLastIndex(Boolean) + 1;
    if (filled === 0 || line === header.line || isNoRow(cells, headers)) return null;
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
    parse(text.slice(header.start), { ...CSV_OPTIONS, delimiter, on_record: add });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw badInput(
      `Line ${next} has a quote that is not closed, or text after a closing quote. Write a quote inside a value as "".`,
    );
  }
  const sheet: Sheet = { headers: headers.map(unguardFormula), rows, lineOf: (row) => lines[row] };
  assertNoTotalsRow(sheet, rows.at(-1)?.findIndex(Boolean) ?? 0);
  const cells =
    headers.length > 1 ? `Cells are separated by ${DELIMITER_NAMES[delimiter]}, and the` : 'The';
  return {
    sheet,
    syntax: `${cells} header is on line ${header.line}.`,
    syntaxLines,
  };
}

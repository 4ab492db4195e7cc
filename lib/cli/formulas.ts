/**
 * A spreadsheet runs a cell that starts with =, +, - or @. An export puts an apostrophe before such
 * a cell and an import takes it off; one that has apostrophes there already gets one more.
 */
const FORMULA = /^'*[=+\-@\t\r]/;
const NUMBER = /^-\d+(\.\d+)?$/;

export function guardFormula(cell: string): string {
  return FORMULA.test(cell) && !NUMBER.test(cell) ? `'${cell}` : cell;
}

export function unguardFormula(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}

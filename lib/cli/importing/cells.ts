import type { Column } from '../../db/dialects/catalog';
import type { Dialect } from '../../db/dialects/dialect';
import type { TreeContext } from '../../table/context';
import { badInput } from '../failure';
import type { Field, FileTree } from '../reading/file-tree';
import { parseJson } from '../reading/json/parse';
import { textOf } from '../reading/sheet';

// How a file's cells become the values of a table's columns.

/** What a cell has to look like, by its column's type. MySQL and SQLite would round it or take it as it is. */
const FORMS: [RegExp, RegExp, string][] = [
  [/^(bool|tinyint\(1\))/, /^(true|false|-?\d+)$/i, 'true or false'],
  [/^(tiny|small|medium|big)?int(eger)?\b/, /^([+-]?\d+(\.0*)?|true|false)$/i, 'a whole number'],
  [
    /^(dec|numeric|real|double|float)/,
    /^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|infinity)$/i,
    'a number',
  ],
  [/blob|bytea|binary/, /^[\w+/\s-]*={0,2}$/, 'Base64'],
];
/** Strict, so that the number 1 is not read as no bytes at all. */
const BITS = /^([\w+/]{4})*[\w+/]{2}[\w+/=]{2}$/;
const OTHER_BOOLEANS = /^(t|f|y|n|yes|no|on|off)$/i;

const isList = ({ type }: Column): boolean => type.endsWith(']');

/** An export has such a column as Base64. A JSON file may also give it a number or a boolean. */
const isBitsAsBytes = (dialect: Dialect, { type }: Column): boolean =>
  dialect.name === 'mysql' && type.startsWith('bit');

export const isTextColumn = (column: Column): boolean =>
  /char|text/.test(column.type) && !isList(column);

function formOf(column: Column): [RegExp, string] | undefined {
  const found = isList(column) ? undefined : FORMS.find(([type]) => type.test(column.type));
  return found && [found[1], found[2]];
}

export function assertCellsFit(
  { dialect }: TreeContext,
  file: FileTree,
  field: Field,
  column: Column,
): void {
  const isBits = isBitsAsBytes(dialect, column);
  const [form, meaning] = isBits ? [BITS, 'Base64'] : (formOf(column) ?? []);
  for (let node = 0; form && node < file.parents.length; node += 1) {
    const value = field.valueAt(node);
    const cell = textOf(value);
    if (
      cell === '' ||
      (isBits && typeof value !== 'string') ||
      form.test(cell) ||
      (column.type === 'boolean' && OTHER_BOOLEANS.test(cell))
    ) {
      continue;
    }
    throw badInput(
      `Line ${file.lineOf(node)} has "${cell.slice(0, 40)}" under "${field.header}", which must be ${meaning}.`,
    );
  }
}

/** For cells that are not empty. */
export function converterFor(
  { knex, dialect }: TreeContext,
  column: Column,
  { isJson }: FileTree,
): (value: unknown) => unknown {
  const { type } = column;
  if (isList(column)) {
    return (value) => (/^\[.*\]$/s.test(String(value)) ? parseJson(String(value)) : value);
  }
  if (/blob|bytea|binary/.test(type)) return (value) => Buffer.from(String(value), 'base64');
  if (isBitsAsBytes(dialect, column)) {
    return (value) => (typeof value === 'string' ? Buffer.from(value, 'base64') : value);
  }
  if (isTextColumn(column)) return String;
  // A spreadsheet writes TRUE and FALSE, which MySQL and SQLite would not take for 1 and 0.
  if (/bool|int/.test(type)) {
    return (value) => {
      const isWord =
        /^(true|false)$/i.test(String(value)) ||
        (type === 'boolean' && OTHER_BOOLEANS.test(String(value)));
      return isWord ? /^(t|y|on)/i.test(String(value)) : value;
    };
  }
  // A CSV cell is JSON text already, where `sync` would take 123 for a string.
  if (/^json/.test(type) && !isJson) {
    return (value) => (/^\s*[[{]/.test(String(value)) ? value : knex.raw('?', [String(value)]));
  }
  return (value) => value;
}

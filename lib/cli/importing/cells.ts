import type { Column } from '../../db/dialects/catalog';
import type { TreeContext } from '../../table/context';
import { kindOf, WRAPPED_JSON, type Kind } from '../column-values';
import { badInput } from '../failure';
import type { Field, FileTree } from '../reading/file-tree';
import { parseJson } from '../reading/json/parse';
import { textOf } from '../reading/sheet';

// How a file's cells become the values of a table's columns.

/** What a cell has to look like. MySQL and SQLite would round it, or take it as it is. */
const NUMBER: [RegExp, string] = [
  /^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|infinity)$/i,
  'a number',
];
const FORMS: Partial<Record<Kind, [Pick<RegExp, 'test'>, string]>> = {
  boolean: [/^(true|false|-?\d+)$/i, 'true or false'],
  integer: [/^([+-]?\d+(\.0*)?|true|false)$/i, 'a whole number'],
  float: NUMBER,
  decimal: NUMBER,
  binary: [
    {
      test: (cell) =>
        /^[\w+/\s-]*={0,2}$/.test(cell) && cell.replace(/[\s=]/g, '').length % 4 !== 1,
    },
    'Base64',
  ],
  // Strict, so that the number 1 is not read as no bytes at all.
  bytes: [{ test: (cell) => /^[\w+/]+={0,2}$/.test(cell) && cell.length % 4 === 0 }, 'Base64'],
};
/** PostgreSQL would take `{"hours":2}` for two seconds. */
const INTERVAL: [RegExp, string] = [/^[^{]/, 'an interval such as "2 hours"'];
const OTHER_BOOLEANS = /^(t|f|y|n|yes|no|on|off)$/i;

export function assertCellsFit(
  { dialect }: TreeContext,
  file: FileTree,
  field: Field,
  column: Column,
): void {
  const kind = kindOf(dialect, column);
  const [form, meaning] = FORMS[kind] ?? (/^interval[^[]*$/.test(column.type) ? INTERVAL : []);
  for (let node = 0; form && node < file.parents.length; node += 1) {
    const value = field.valueAt(node);
    const cell = textOf(value);
    // A JSON file may also give a BIT column a number or a boolean.
    if (
      cell === '' ||
      (kind === 'bytes' && typeof value !== 'string') ||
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
  switch (kindOf(dialect, column)) {
    case 'list':
      return (value) => (/^\[.*\]$/s.test(String(value)) ? parseJson(String(value)) : value);
    case 'binary':
      return (value) => Buffer.from(String(value), 'base64');
    case 'bytes':
      return (value) => (typeof value === 'string' ? Buffer.from(value, 'base64') : value);
    case 'text':
      return String;
    // SQLite would store "Infinity" as a text.
    case 'float':
      return (value) =>
        dialect.name === 'sqlite' && /^[+-]?Infinity$/.test(String(value)) ? Number(value) : value;
    // A spreadsheet writes TRUE and FALSE, which MySQL and SQLite would not take for 1 and 0.
    case 'boolean':
    case 'integer':
      return (value) => {
        const isWord =
          /^(true|false)$/i.test(String(value)) ||
          (column.type === 'boolean' && OTHER_BOOLEANS.test(String(value)));
        return isWord ? /^(t|y|on)/i.test(String(value)) : value;
      };
    // What is JSON text already goes as SQL, since `sync` would take 123 for a string.
    case 'json':
      return (value) => {
        const wrapped = isJson ? WRAPPED_JSON.exec(String(value))?.[1] : undefined;
        if (wrapped) return knex.raw('?', [JSON.parse(wrapped) as string]);
        return isJson || /^\s*[[{]/.test(String(value)) ? value : knex.raw('?', [String(value)]);
      };
    // MySQL would take a number for an ENUM's index, and `sync` a time that ends in Z for a Date.
    default:
      if (/^(enum|set)\(/.test(column.type)) return String;
      return (value) =>
        /^\d{4}-.*Z$/.test(String(value)) ? knex.raw('?', [String(value)]) : value;
  }
}

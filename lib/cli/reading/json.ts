import { isRecord } from '../../input/options';
import { parseDecimal } from '../../intervals/space';
import { ROOT } from '../../outline/outline';
import type { AnyRow } from '../../types';
import { badInput, messageOf } from '../failure';
import { assertRowLimit, lineAt } from './decode';
import { squash, type ReadFlags, type Sheet } from './sheet';

const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/.source;

/** A number that a double would round, such as a 64-bit id, is read as its text. */
function parseExactly(text: string): unknown {
  const exact = (token: string): string =>
    token.startsWith('"') || parseDecimal(Number(token))?.eq(token) ? token : `"${token}"`;
  const source = /[\d.]{16}/.test(text)
    ? text.replace(new RegExp(`${STRING}|-?\\d+(?:\\.\\d+)?(?:[eE][+-]?\\d+)?`, 'g'), exact)
    : text;
  try {
    return JSON.parse(source);
  } catch (error) {
    // The parser gives either a position, or ten characters on each side of the fault.
    const message = messageOf(error);
    const excerpt = /, (\.\.\.)?"(.*)"(\.\.\.)? is not valid/s.exec(message);
    const position = excerpt
      ? source.indexOf(excerpt[2]) + (excerpt[1] ? 10 : 0)
      : Number(/position (\d+)/.exec(message)?.[1] ?? source.length);
    throw badInput(`Line ${lineAt(source, position)} is not valid JSON: ${message}`);
  }
}

/** The nth object of the parsed document starts at the nth brace of the text. */
function lineOfObject(text: string, document: unknown, wanted: unknown): number {
  let ordinal = 0;
  for (const pending = [document]; pending.length > 0;) {
    const value = pending.pop();
    if (value === wanted) break;
    if (isRecord(value)) ordinal += 1;
    if (typeof value === 'object' && value !== null) {
      for (const inner of Object.values(value).reverse()) pending.push(inner);
    }
  }
  for (const { 0: token, index } of text.matchAll(new RegExp(`${STRING}|\\{`, 'g'))) {
    if (token === '{' && ordinal-- === 0) return lineAt(text, index);
  }
  return 1;
}

const holdsObjects = (value: unknown): boolean => Array.isArray(value) && value.some(isRecord);

/** A list; a wrapper around one, such as { "categories": [...] }; or a single root. */
function topsOf(document: unknown, childrenKey: string): unknown[] {
  if (!isRecord(document)) return [document].flat();
  const lists = Object.values(document).filter((value) => Array.isArray(value));
  const keys = Object.keys(document).map(squash);
  const isNode = keys.length > 1 && (keys.includes(childrenKey) || lists.length === 0);
  return !isNode && lists.length === 1 ? (lists[0] as unknown[]) : [document];
}

/** Flat or nested objects, or a list of paths. */
export function readJson(text: string, flags: ReadFlags): Sheet {
  const document = parseExactly(text);
  const childrenKey = squash(flags.children ?? 'children');
  const tops = topsOf(document, childrenKey);
  if (tops.length > 0 && tops.every((top) => typeof top === 'string')) {
    return {
      headers: ['path'],
      rows: tops.map((path) => [path]),
      lineOf: (row) => lineAt(text, text.indexOf(JSON.stringify(tops[row]))),
    };
  }

  const objects: AnyRow[] = [];
  const lineOf = (row: number): number => lineOfObject(text, document, objects[row]);
  const columnOf = new Map<string, number | undefined>();
  const sheet: Required<Sheet> = { headers: [], rows: [], parents: [], lineOf };
  let nests = false;

  const pending = tops.map((node) => ({ node, parent: ROOT })).reverse();
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { node, parent } = next;
    if (!isRecord(node)) {
      throw badInput(
        `${parent === ROOT ? 'The list' : `Line ${lineOf(parent)}: a list of children`} holds ${JSON.stringify(node).slice(0, 40)}, which is no object.`,
      );
    }
    const at = objects.push(node) - 1;
    assertRowLimit(objects.length);
    const row: unknown[] = [];
    for (const [key, value] of Object.entries(node)) {
      if (!columnOf.has(key)) {
        columnOf.set(key, squash(key) === childrenKey ? undefined : sheet.headers.push(key) - 1);
      }
      const column = columnOf.get(key);
      if (column !== undefined) row[column] = value;
      else if (value !== null && !Array.isArray(value)) {
        throw badInput(`Line ${lineOf(at)}: "${key}" must be a list.`);
      } else {
        for (const child of ((value ?? []) as unknown[]).toReversed()) {
          pending.push({ node: child, parent: at });
        }
      }
    }
    nests ||= parent !== ROOT;
    sheet.rows.push(row);
    sheet.parents.push(parent);
  }

  const hasChildrenKey = [...columnOf.values()].includes(undefined);
  const suspect = hasChildrenKey
    ? undefined
    : sheet.headers.find((key) => objects.some((node) => holdsObjects(node[key])));
  if (
    suspect !== undefined &&
    !sheet.headers.some((key) => /parent|path/i.test(key)) &&
    !(flags.parent ?? flags.path ?? flags.levels)
  ) {
    throw badInput(
      `No node has "${flags.children ?? 'children'}". If the nodes nest under "${suspect}", pass --children ${suspect}.`,
    );
  }
  // Empty lists of children alone do not overrule a parent column.
  const isFlat =
    !nests && (!hasChildrenKey || sheet.headers.some((key) => /^parent(id)?$/.test(squash(key))));
  return isFlat ? { ...sheet, parents: undefined } : sheet;
}

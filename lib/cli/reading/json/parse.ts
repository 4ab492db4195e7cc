import { parseDecimal } from '../../../core/intervals/space';
import { isRecord } from '../../../core/options';
import { badInput, messageOf } from '../../failure';
import { lineAt } from '../decode';

export interface JsonFile {
  text: string;
  document: unknown;
}

export const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/.source;

/** A number that a double would round, such as a 64-bit id, is read as its text. */
export function parseJson(text: string): unknown {
  const exact = (token: string): string =>
    token.startsWith('"') || parseDecimal(Number(token))?.eq(token) ? token : `"${token}"`;
  const source = /[\d.]{16}/.test(text)
    ? text.replace(new RegExp(`${JSON_STRING}|-?\\d+(?:\\.\\d+)?(?:[eE][+-]?\\d+)?`, 'g'), exact)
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

/** The objects and lists in a value, itself too, in the order of the text. */
export function* containersIn(document: unknown): Generator<object> {
  for (const pending = [document]; pending.length > 0;) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null) continue;
    yield value;
    for (const inner of Object.values(value).reverse()) pending.push(inner);
  }
}

/** The nth object of the parsed document starts at the nth brace of the text. */
export function lineOfObject(text: string, document: unknown, wanted: unknown): number {
  let ordinal = [...containersIn(document)].filter(isRecord).indexOf(wanted as never);
  for (const { 0: token, index } of text.matchAll(new RegExp(`${JSON_STRING}|\\{`, 'g'))) {
    if (token === '{' && ordinal-- === 0) return lineAt(text, index);
  }
  return 1;
}

/** The parser would keep only the last value of a key that an object repeats. */
export function assertNoRepeatedKey(text: string): void {
  const open: Set<string>[] = [];
  const token = new RegExp(`(${JSON_STRING})(\\s*:)?|[{}]`, 'g');
  for (const { 0: whole, 1: key, 2: colon, index } of text.matchAll(token)) {
    if (whole === '{') open.push(new Set());
    else if (whole === '}') open.pop();
    else if (colon && open[open.length - 1].size === open[open.length - 1].add(key).size) {
      throw badInput(
        `Line ${lineAt(text, index)} repeats the key ${key}, whose first value would be lost.`,
      );
    }
  }
}

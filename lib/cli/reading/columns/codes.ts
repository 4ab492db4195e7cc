import { ROOT } from '../../../core/outline';
import { badInput } from '../../failure';
import { flagWith, type Claim } from '../claims';
import type { FileTree } from '../file-tree';
import { idColumn, namedColumn, quoted } from '../headers';
import { assertDistinct, treeOfRows } from '../shapes/rows';
import { areDistinct, countWhere, textsOf, type ReadFlags, type Sheet } from '../sheet';

const CODE = /^[\p{L}\d]*\d[\p{L}\d]*$|^[A-Z]{1,8}$/u;
const MAX_CODE_LENGTH = 40;

const isCode = (text: string): boolean => text.length <= MAX_CODE_LENGTH && CODE.test(text);

/** For each code, the row of its longest prefix. */
function parentsByPrefix(codes: string[]): number[] {
  const rowOf = new Map(codes.map((code, at) => [code, at]));
  return codes.map((code) => {
    for (let length = isCode(code) ? code.length - 1 : 0; length > 0; length -= 1) {
      const parent = rowOf.get(code.slice(0, length));
      if (parent !== undefined) return parent;
    }
    return ROOT;
  });
}

/** Whether more than this share of the texts are codes that start with another. */
export function nestByPrefix(texts: string[], share: number = 0.5): boolean {
  // Among serial numbers, 12 starts with 1 by chance.
  const isSerial = texts.every(
    (text, at) => at === 0 || Number(text) === Number(texts[at - 1]) + 1,
  );
  return (
    !isSerial &&
    countWhere(parentsByPrefix(texts), (parent) => parent !== ROOT) > share * texts.length
  );
}

function treeOfCodes(sheet: Sheet, column: number, flags: ReadFlags): FileTree {
  const { headers, lineOf } = sheet;
  const codes = textsOf(sheet, column);
  const odd = codes.findIndex((code) => !isCode(code));
  if (odd >= 0) {
    throw badInput(
      `Line ${lineOf(odd)} has "${codes[odd]}" under "${headers[column]}", which is no code of letters and digits.`,
    );
  }
  assertDistinct('code', codes, lineOf);
  const description = `codes in ${quoted(headers, column)} that nest by prefix`;
  const id = idColumn(headers, flags) ?? column;
  return treeOfRows(
    sheet,
    { description, parents: parentsByPrefix(codes), kept: [column], id, usedFlags: ['path'] },
    flags,
  );
}

/** Codes that start with their parent's code, as 411 does with 41. Only a flag asks for them. */
export function claimCodes(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const column = flags.separator === undefined ? namedColumn(sheet.headers, flags.path) : undefined;
  if (column === undefined) return undefined;
  const texts = textsOf(sheet, column);
  // Where most rows nest, one that is no code, or repeats one, is a fault in them.
  if (!nestByPrefix(texts, texts.every(isCode) && areDistinct(texts) ? 0 : 0.5)) return undefined;
  return {
    evidence: 'stated',
    flag: flagWith('path', sheet.headers[column]),
    read: () => treeOfCodes(sheet, column, flags),
  };
}

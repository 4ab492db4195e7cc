import { ROOT } from '../../../core/outline';
import { badInput } from '../../failure';
import { attempt, flagWith, type Claim } from '../claims';
import type { FileTree } from '../file-tree';
import { choosesColumns, columnsLike, idColumn, nameColumn, namedColumn, quoted } from '../headers';
import { parentsByEdges, type Edge } from '../shapes/parents';
import { inOrder, readIds, treeOfRows, type RowShape } from '../shapes/rows';
import {
  countWhere,
  keyText,
  NO_PARENT,
  textOf,
  textsOf,
  type ReadFlags,
  type Sheet,
} from '../sheet';

/** The headers that mean children. */
export const CHILD_WORDS =
  /^(child|childs|children|kids|sub(categor(y|ies)|class(es)?|items?|nodes?|tasks?))((id|code|key|name)s?|list)?$/;
const SAMPLE_LISTS = 200;

/** Takes JSON, the lists of Python and PostgreSQL, and values between commas, semicolons or bars. */
function splitList(cell: unknown, keys: Set<string>): string[] {
  const text = textOf(cell);
  if (keys.has(text)) return [text];
  if (NO_PARENT.test(text)) return [];
  const items =
    text.replace(/^[[{(](.*)[\]})]$/s, '$1').match(/\s*(?:"(?:[^"\\]|\\.)*"|'[^']*')|[^,;|]+/g) ??
    [];
  return items.flatMap((written) => {
    const item = written.trim();
    if (/^(".*"|'.*')$/s.test(item)) {
      return item
        .slice(1, -1)
        .replace(/\\(["\\])/g, '$1')
        .trim();
    }
    const words = item.split(/\s+/).filter(Boolean);
    return !keys.has(item) && words.every((word) => keys.has(word)) ? words : item;
  });
}

function keyColumn({ headers }: Sheet, lists: number, flags: ReadFlags): number | undefined {
  return attempt(() => idColumn(headers, flags, lists) ?? nameColumn(headers, flags));
}

/** Gives a function for the first lists of a column, if most of their items are the ids of rows. */
export function childIdSampler(sheet: Sheet, flags: ReadFlags): (column: number) => string[][] {
  const keysIn = new Map<number, Set<string>>();
  return (column) => {
    const key = keyColumn(sheet, column, flags);
    if (key === undefined || key === column) return [];
    const keys =
      keysIn.get(key) ?? new Set(textsOf(sheet, key).flatMap((text) => [text, keyText(text)]));
    keysIn.set(key, keys);
    const lists: string[][] = [];
    for (const row of sheet.rows) {
      const list = splitList(row[column], keys);
      if (list.length > 0 && lists.push(list) === SAMPLE_LISTS) break;
    }
    const items = lists.flat();
    return countWhere(items, (item) => keys.has(keyText(item))) * 2 > items.length ? lists : [];
  };
}

function treeOfChildIds(sheet: Sheet, column: number, flags: ReadFlags): FileTree {
  const { headers, rows, lineOf } = sheet;
  const key = keyColumn(sheet, column, flags);
  if (key === undefined) {
    throw badInput(`"${headers[column]}" lists children, but no column holds their ids.`);
  }
  // Bad ids are refused first, or they would be reported as missing children or second parents.
  readIds(sheet, key, flags);
  const texts = textsOf(sheet, key);
  const keys = new Set(texts.filter(Boolean));
  const unnamed = rows.findIndex(
    (row, at) => texts[at] === '' && splitList(row[column], keys).length > 0,
  );
  if (unnamed >= 0) throw badInput(`Line ${lineOf(unnamed)} lists children, but has no id.`);
  const edges = rows.flatMap((row, at) =>
    splitList(row[column], keys).map((child): Edge => [texts[at], child, (): number => lineOf(at)]),
  );
  const parentOf = parentsByEdges(texts, edges, lineOf);

  // Siblings take the order of their list.
  const order = [...[...rows.keys()].filter((row) => !parentOf.has(row)), ...parentOf.keys()];
  const nodeOf = new Map(order.map((row, node) => [row, node]));
  const parents = order.map((row) => nodeOf.get(parentOf.get(row) ?? ROOT) ?? ROOT);
  const description = `ids in ${quoted(headers, key)} and lists of children in ${quoted(headers, column)}`;
  const shape: RowShape = {
    description,
    parents,
    used: [column],
    id: key,
    usedFlags: ['children'],
  };
  return treeOfRows(inOrder(sheet, order), shape, flags);
}

/** A column with the ids of each row's children. */
export function claimChildIds(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const { headers } = sheet;
  if (choosesColumns(flags)) return undefined;
  const asked = namedColumn(headers, flags.children);
  const sampleChildIds = childIdSampler(sheet, flags);
  // A lone number under "children" may be their count.
  const holdsLists = (at: number): boolean => {
    const lists = sampleChildIds(at);
    const isPlural =
      /ids$/i.test(headers[at]) || textsOf(sheet, at).some((text) => text.startsWith('['));
    return lists.some(({ length }) => length > 1 || isPlural);
  };
  const column = asked ?? columnsLike(headers, CHILD_WORDS).find(holdsLists);
  if (column === undefined) return undefined;
  return {
    evidence: asked === undefined ? 'shown' : 'stated',
    flag: flagWith('children', headers[column]),
    read: () => treeOfChildIds(sheet, column, flags),
  };
}

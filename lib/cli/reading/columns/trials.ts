import { attempt, flagWith, type Claim } from '../claims';
import type { FileTree } from '../file-tree';
import { parentColumn, quoted } from '../headers';
import { areDecimals, findSeparator, isArrow } from '../separators';
import {
  countWhere,
  isNoParent,
  keyText,
  squash,
  textOf,
  textsOf,
  type ReadFlags,
  type Sheet,
} from '../sheet';
import { CHILD_WORDS, childIdSampler } from './child-ids';
import { nestByPrefix } from './codes';
import { findLinkColumns, QUANTITIES } from './parent-ids';

// Looks for flags under which a table would nest. A sample sorts out the columns that cannot serve.
// The few that are left are read as the command would read them with those flags, so advice is sound.

const SAMPLE_ROWS = 1000;
const MAX_COLUMNS = 100;
/** For each kind of column. */
const MAX_TRIALS = 3;

const KEY_WORDS = /(id|code|key|ref)$/;

interface Trial {
  flags: Pick<ReadFlags, 'id' | 'parent' | 'path' | 'separator' | 'children'>;
  /** Left out where the values may well fit by chance, so that what does not fit is no fault. */
  nestsBy?: string;
}

interface Pair {
  parent: number;
  key: number;
  /** The share of the sampled parents that are keys. */
  found: number;
  areNumbers: boolean;
}

/** The columns in which most parents are keys of other rows, best first. */
function findPairs(sheet: Sheet, sample: Sheet, columns: number[]): Pair[] {
  const namingRows = columns.map((column) => {
    const rows: unknown[][] = [];
    for (const row of sheet.rows) {
      if (!isNoParent(textOf(row[column])) && rows.push(row) === SAMPLE_ROWS / 5) break;
    }
    return rows;
  });
  const named = new Set(
    namingRows.flatMap((rows, at) => rows.map((row) => keyText(row[columns[at]]))),
  );

  const mayBeKey = (column: number): boolean =>
    new Set(textsOf(sample, column).filter(Boolean)).size * 2 > sample.rows.length;
  const pairs = columns.filter(mayBeKey).flatMap((key) => {
    // A sampled row's parent may stand anywhere in the file.
    const keys = new Set<string>();
    for (const row of sheet.rows) if (named.has(keyText(row[key]))) keys.add(keyText(row[key]));
    return columns.map((parent, at) => {
      const parents = namingRows[at]
        .filter((row) => keyText(row[parent]) !== keyText(row[key]))
        .map((row) => keyText(row[parent]));
      const found = countWhere(parents, (text) => keys.has(text)) / (parents.length || 1);
      return { parent, key, found, areNumbers: parents.every((text) => /^\d+$/.test(text)) };
    });
  });
  return pairs.filter(({ found }) => found >= 0.5).sort((a, b) => b.found - a.found);
}

function linkTrial(sheet: Sheet, pair: Pair, isStated: boolean, flags: ReadFlags): Trial {
  const { headers, rows } = sheet;
  const { parent, key, areNumbers } = pair;
  const findsKey = attempt(() => findLinkColumns(sheet, parent, flags))?.key === key;
  const isKeyWord = KEY_WORDS.test(squash(headers[parent]));
  const isLikely = isKeyWord || !rows.some((row) => textOf(row[parent]) === '0');
  return {
    flags: {
      ...(findsKey ? {} : { id: headers[key] }),
      ...(isStated ? {} : { parent: headers[parent] }),
    },
    nestsBy:
      isStated || isKeyWord || !areNumbers || (isLikely && pair.found === 1)
        ? `ids in ${quoted(headers, key)} and parents in ${quoted(headers, parent)}`
        : undefined,
  };
}

function hasRoots({ rows }: Sheet, parent: number): boolean {
  return rows.some((row) => isNoParent(textOf(row[parent])));
}

function pathTrial(sample: Sheet, column: number): Trial | undefined {
  const header = sample.headers[column];
  const texts = textsOf(sample, column).filter(Boolean);
  if (texts.length * 2 <= sample.rows.length) return undefined;
  const isCode = squash(header).endsWith('code');
  const trial = (kind: string): Trial => ({
    flags: { path: header },
    nestsBy: `${kind} in "${header}"`,
  });
  // Numbers in their natural order, or in none, start with each other by chance.
  const isInTreeOrder =
    texts.every((text, at) => at === 0 || texts[at - 1] <= text) &&
    !texts.every((text, at) => at === 0 || Number(texts[at - 1]) <= Number(text));
  if ((isCode || isInTreeOrder) && nestByPrefix(texts)) return trial('codes');

  const known = new Set(texts);
  const hasParent = (text: string): boolean =>
    /.-/.test(text) && known.has(text.slice(0, text.lastIndexOf('-')));
  if (countWhere(texts, hasParent) * 2 > texts.length) {
    return { ...trial('paths'), flags: { path: header, separator: '-' } };
  }
  const found = findSeparator(texts, isCode || !areDecimals(texts));
  // A column whose paths often repeat says where the rows belong, and does not name them.
  if (!found || known.size * 2 <= texts.length) return undefined;
  const { separator, split, deep, listed, shared } = found;
  // Dates, addresses and ids with a prefix have steps in common too.
  const areNames =
    isArrow(separator) ||
    (texts.every((text) => /^\W*\p{L}(?!\w*:\/\/)/u.test(text)) &&
      (deep > 0 || !texts.some((text) => /\d/.test(text))));
  const fits = listed > 0 || (areNames && shared * 2 > texts.length);
  return fits && split * 3 >= texts.length ? trial('paths') : undefined;
}

function findTrials(sheet: Sheet, flags: ReadFlags): Trial[] {
  const { headers } = sheet;
  const sample = { ...sheet, rows: sheet.rows.slice(0, SAMPLE_ROWS) };
  const nameable = [...headers.keys()]
    .slice(0, MAX_COLUMNS)
    .filter((at) => headers[at] !== '' && headers.indexOf(headers[at]) === at);
  const columns = nameable.filter((at) => !sheet.documents?.has(at));
  const stated = attempt(() => parentColumn(headers, flags));
  const pairs = findPairs(sheet, sample, columns);

  // Where the stated parents are rows, any other column would give a tree that was not meant.
  const ofStated = pairs.filter(({ parent }) => parent === stated).slice(0, MAX_TRIALS);
  if (ofStated.length > 0) return ofStated.map((pair) => linkTrial(sheet, pair, true, flags));
  const meansChildren = (at: number): boolean => CHILD_WORDS.test(squash(headers[at]));
  const mayBeParent = ({ parent, areNumbers }: Pair): boolean =>
    !QUANTITIES.test(squash(headers[parent])) &&
    !meansChildren(parent) &&
    (!areNumbers || hasRoots(sheet, parent));
  const sampleChildIds = childIdSampler(sheet, flags);
  // Under any other header, lists of one id each are more likely those of parents.
  const lists = nameable.filter((at) =>
    sampleChildIds(at).some(({ length }) => length > 1 || meansChildren(at)),
  );
  return [
    pairs
      .filter(mayBeParent)
      .slice(0, MAX_TRIALS)
      .map((pair) => linkTrial(sheet, pair, false, flags)),
    columns.flatMap((at) => pathTrial(sample, at) ?? []),
    lists.map((at): Trial => ({ flags: { children: headers[at] } })),
  ].flatMap((trials) => trials.slice(0, MAX_TRIALS));
}

const LAYOUT_FLAGS = ['parent', 'path', 'levels', 'children'] as const;

/** `read` gives the tree under some flags. */
export function claimsByTrial(
  sheet: Sheet,
  flags: ReadFlags,
  read: (flags: ReadFlags) => FileTree,
): Claim[] {
  return findTrials(sheet, flags).flatMap(({ flags: tried, nestsBy }): Claim | [] => {
    const entries = Object.entries(tried);
    if (entries.every(([name, value]) => flags[name as keyof ReadFlags] === value)) return [];
    const isOtherLayout = LAYOUT_FLAGS.some((name) => name in tried);
    const replaced = LAYOUT_FLAGS.filter(
      (name) => isOtherLayout && flags[name] !== undefined && !(name in tried),
    );
    const flag = [
      ...entries.map(([name, value]) => flagWith(name, value)),
      ...replaced.map((name) => `in place of --${name}`),
    ].join(' ');
    const without = Object.fromEntries(replaced.map((name) => [name, undefined]));
    return {
      evidence: 'possible',
      nestsBy,
      flag,
      read: () => read({ ...flags, ...without, ...tried, tableScope: [] }),
    };
  });
}

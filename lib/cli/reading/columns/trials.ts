import { attempt, flagWith, type Claim } from '../claims';
import type { FileTree } from '../file-tree';
import { choosesColumns, parentColumn, quoted } from '../headers';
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

interface Trial {
  flags: Pick<ReadFlags, 'id' | 'parent' | 'path' | 'separator' | 'children'>;
  /** Left out where the values may well fit by chance, so that what does not fit is no fault. */
  nestsBy?: string;
}

const meansChildren = (header: string): boolean => CHILD_WORDS.test(squash(header));

/** For the columns in which most parents are keys of other rows, best first. */
function linkTrials(sheet: Sheet, sample: Sheet, columns: number[], flags: ReadFlags): Trial[] {
  const { headers, rows } = sheet;
  const stated = attempt(() => parentColumn(headers, flags));
  const isKey = (column: number): boolean =>
    new Set(textsOf(sample, column)).size * 2 > sample.rows.length;
  const children = columns.map((parent) =>
    rows.filter((row) => !isNoParent(textOf(row[parent]))).slice(0, SAMPLE_ROWS / 5),
  );
  const pairs = columns.filter(isKey).flatMap((key) => {
    // A sampled row's parent may stand anywhere in the file.
    const keys = new Set(rows.map((row) => keyText(row[key])));
    return columns.flatMap((parent, at) => {
      const named = children[at]
        .filter((row) => row[parent] !== row[key])
        .map((row) => keyText(row[parent]));
      const found = countWhere(named, (text) => keys.has(text)) / named.length;
      // Amounts and positions are often some row's id by chance.
      const isAmount =
        named.every((text) => /^\d+$/.test(text)) &&
        !/(id|code|key|ref)$/.test(squash(headers[parent]));
      const isUnlikely =
        QUANTITIES.test(squash(headers[parent])) ||
        meansChildren(headers[parent]) ||
        (isAmount && (found < 1 || !rows.some((row) => isNoParent(textOf(row[parent])))));
      return found >= 0.5 && (parent === stated || !isUnlikely) ? { parent, key, found } : [];
    });
  });
  // Where the stated parents are rows, any other column would give a tree that was not meant.
  const ofStated = pairs.filter(({ parent }) => parent === stated);
  const best = (ofStated.length > 0 ? ofStated : pairs).sort((a, b) => b.found - a.found);
  return best.slice(0, MAX_TRIALS).map(({ parent, key }) => ({
    flags: {
      ...(attempt(() => findLinkColumns(sheet, parent, flags))?.key !== key && {
        id: headers[key],
      }),
      ...(parent !== stated && { parent: headers[parent] }),
    },
    nestsBy: `ids in ${quoted(headers, key)} and parents in ${quoted(headers, parent)}`,
  }));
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
  const links = linkTrials(sheet, sample, columns, flags);
  // A layout that the user has named, or whose parents are rows, is the one that was meant.
  const keepsLayout = links.filter(({ flags: tried }) => tried.parent === undefined);
  if (keepsLayout.length > 0 || choosesColumns(flags) || flags.children !== undefined) {
    return keepsLayout;
  }
  const sampleChildIds = childIdSampler(sheet, flags);
  // Under any other header, lists of one id each are more likely those of parents.
  const lists = nameable.filter((at) =>
    sampleChildIds(at).some(({ length }) => length > 1 || meansChildren(headers[at])),
  );
  return [
    ...links,
    ...columns.flatMap((at) => pathTrial(sample, at) ?? []).slice(0, MAX_TRIALS),
    ...lists.slice(0, MAX_TRIALS).map((at): Trial => ({ flags: { children: headers[at] } })),
  ];
}

/** `read` gives the tree under some flags. */
export function claimsByTrial(
  sheet: Sheet,
  flags: ReadFlags,
  read: (flags: ReadFlags) => FileTree,
): Claim[] {
  return findTrials(sheet, flags).flatMap(({ flags: tried, nestsBy }): Claim | [] => {
    const flag = Object.entries(tried)
      .map(([name, value]) => flagWith(name, value))
      .join(' ');
    const readTried = (): FileTree => read({ ...flags, ...tried, tableScope: [] });
    return flag === '' ? [] : { evidence: 'possible', nestsBy, flag, read: readTried };
  });
}

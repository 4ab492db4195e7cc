import { badInput } from '../../failure';
import { count } from '../../terminal';
import { attempt, flagWith, type Claim, type Evidence } from '../claims';
import { isOutside, nameField, type FileTree } from '../file-tree';
import {
  choosesColumns,
  columnsLike,
  idColumn,
  isLabel,
  levelColumns,
  nameColumn,
  namedColumn,
  parentColumn,
  quoted,
} from '../headers';
import { treeOfLinks, type LinkColumns } from '../shapes/parents';
import {
  areDistinct,
  countWhere,
  isNoParent,
  keyText,
  squash,
  textOf,
  textsOf,
  type ReadFlags,
  type Sheet,
} from '../sheet';
import { EMPTY_LEVEL } from './levels';

/** Headers that mean a parent only if their values are other rows. */
const PARENT_WORDS =
  /^(manager|mgr|reportsto|reportingto|supervisor|superior|boss|broader|belongsto|partof|childof|subclassof|ancestor|upper|father|padre)/;
/** Headers under which small numbers are no ids, though some row may have each as its id. */
export const QUANTITIES = /(order|position|pos|sort|rank|level|depth|index|count|weight|priority)$/;

/** How many rows name another row by its value in the column `key`. */
function countLinks(sheet: Sheet, parent: number, key: number): number {
  const keys = new Set(textsOf(sheet, key));
  return countWhere(sheet.rows, (row) => {
    const text = textOf(row[parent]);
    return text !== '' && text !== textOf(row[key]) && (keys.has(text) || keys.has(keyText(text)));
  });
}

/** The headers tell the id column. Where they do not, or the parents are no ids, the values do. */
export function findLinkColumns(
  sheet: Sheet,
  parent: number,
  flags: ReadFlags,
): LinkColumns | undefined {
  const { headers } = sheet;
  const id =
    flags.id === undefined
      ? attempt(() => idColumn(headers, flags, parent))
      : namedColumn(headers, flags.id);
  let key = id;
  const namesParents = sheet.rows.some((row) => !isNoParent(textOf(row[parent])));
  if (id === undefined || (namesParents && countLinks(sheet, parent, id) === 0)) {
    const mayBeKey = (at: number): boolean =>
      isLabel(headers[at]) ||
      at === nameColumn(headers, flags) ||
      ((id === undefined || /(code|slug|key|path|email)$/.test(squash(headers[at]))) &&
        areDistinct(textsOf(sheet, at)));
    const counts = headers.map((_, at) =>
      at !== parent && mayBeKey(at) ? countLinks(sheet, parent, at) : 0,
    );
    if (counts.some(Boolean)) key = counts.indexOf(Math.max(...counts));
  }
  // Names stand in for ids only if the parents are names too.
  const isNumber = (cell: unknown): boolean => /^\d+$/.test(keyText(cell));
  const lacksIds = (at: number): boolean =>
    flags.id === undefined &&
    namesParents &&
    isLabel(headers[at]) &&
    sheet.rows.every(
      (row) => !isNumber(row[at]) && (isNumber(row[parent]) || isNoParent(textOf(row[parent]))),
    );
  if (key === undefined || lacksIds(key)) return undefined;
  const ids = `ids in ${quoted(headers, id ?? key)}`;
  const by = key === (id ?? key) ? '' : `, named by their ${quoted(headers, key)}`;
  return {
    description: `${ids} and parents in ${quoted(headers, parent)}${by}`,
    parent,
    key,
    id: id ?? key,
    createsRoots: flags.layout === 'edges',
  };
}

function claimOf(sheet: Sheet, columns: LinkColumns, evidence: Evidence, flags: ReadFlags): Claim {
  return {
    evidence,
    flag:
      flags.layout === 'edges'
        ? '--layout edges'
        : flagWith('parent', sheet.headers[columns.parent]),
    read: () => withLevels(sheet, treeOfLinks(sheet, columns, flags), flags),
  };
}

/** A column whose values are other rows, under a header that does not say "parent". */
function claimByValues(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  for (const parent of columnsLike(sheet.headers, PARENT_WORDS)) {
    const isOther = QUANTITIES.test(squash(sheet.headers[parent])) || sheet.documents?.has(parent);
    const columns = isOther ? undefined : findLinkColumns(sheet, parent, flags);
    const links = columns ? countLinks(sheet, parent, columns.key) : 0;
    // A few links among many rows are more likely notes than the file's shape.
    const evidence = links * 20 >= sheet.rows.length ? 'shown' : 'possible';
    if (columns && links > 0) return claimOf(sheet, columns, evidence, flags);
  }
  return undefined;
}

/** A column with each row's parent. */
export function claimParentIds(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const { headers } = sheet;
  const parent = parentColumn(headers, flags);
  if (parent === undefined) return choosesColumns(flags) ? undefined : claimByValues(sheet, flags);
  if (sheet.documents?.has(parent)) {
    throw badInput(
      `"${headers[parent]}" holds objects or lists, where each parent should be one id.`,
    );
  }
  const columns = findLinkColumns(sheet, parent, flags);
  if (columns) return claimOf(sheet, columns, 'stated', flags);
  idColumn(headers, flags, parent);
  throw badInput(
    `The file has parents in "${headers[parent]}", but no column of ids. Its columns are: ${headers.join(', ')}.`,
  );
}

/** Level columns beside the parents give the names, and are checked against them. */
function withLevels(sheet: Sheet, tree: FileTree, flags: ReadFlags): FileTree {
  const levels = levelColumns(sheet.headers, flags);
  if (levels.length === 0) return tree;
  const pathAt = (node: number): string[] =>
    levels
      .map((column) => textOf(sheet.rows[node]?.[column]))
      .filter((cell) => cell !== '' && !EMPTY_LEVEL.test(cell));
  const odd = [...sheet.rows.keys()].filter(
    (at) =>
      !isOutside(tree, tree.parents[at]) &&
      pathAt(at).slice(0, -1).join('\0') !== pathAt(tree.parents[at]).join('\0'),
  );
  const line = odd.length > 0 ? sheet.lineOf(odd[0]) : 0;
  const text = 'the level columns disagree with the parent ids, which are used';
  const guesses = [...(tree.guesses ?? []), ...(line ? [{ text, rows: odd.length, line }] : [])];
  // A few stale labels among many rows leave no doubt about the ids.
  const byLevels = flagWith('levels', levels.map((at) => sheet.headers[at]).join());
  const doubt =
    odd.length * 20 > sheet.rows.length
      ? `The level columns disagree with the parent ids in ${count(odd.length, 'row')}, first on line ${line}. To go by the levels, pass ${byLevels}. Otherwise the ids are used.`
      : undefined;
  const name = tree.fields.some(({ isName }) => isName)
    ? []
    : [nameField((node) => pathAt(node).at(-1))];
  return { ...tree, fields: [...name, ...tree.fields], guesses, doubt };
}

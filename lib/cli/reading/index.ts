import { extname } from 'node:path';
import { ROOT } from '../../outline/outline';
import { badInput, notice } from '../failure';
import { count } from '../terminal';
import { assertRowLimit, occurrences, readText } from './decode';
import { findHeader, readDelimited } from './delimited';
import { readJson } from './json';
import { layoutOf, type Layout } from './layout';
import { readIds, readParents } from './links';
import { readPathLines } from './path-lines';
import { levelPaths, nodesOfPaths, splitPaths } from './paths';
import { textOf, type ReadFlags, type Sheet } from './sheet';

export interface Field {
  header: string;
  /** It is the nodes' name, whatever its header. */
  isName?: boolean;
  valueAt: (node: number) => unknown;
}

/** A file's tree, in the file's order. */
export interface FileTree {
  /** The index of each node's parent, or ROOT. */
  parents: ArrayLike<number>;
  /** Left out unless every node has one. */
  ids?: string[];
  fields: Field[];
}

export async function readFileTree(file: string, flags: ReadFlags): Promise<FileTree> {
  const sheet = readSheet(await readText(file, flags.encoding), extname(file).toLowerCase(), flags);
  if (sheet.rows.length === 0) throw badInput('The file has no rows.');
  // Nesting says it all, so no column is taken for a parent, a path or a level.
  const layout = layoutOf(
    sheet.headers,
    sheet.parents ? { ...flags, parent: undefined, path: undefined, levels: [] } : flags,
  );
  const byPaths =
    layout.parent === undefined && (layout.path !== undefined || layout.levels.length > 0);
  return byPaths ? treeOfPaths(sheet, layout, flags) : treeOfRows(sheet, layout, flags);
}

function readSheet(text: string, extension: string, flags: ReadFlags): Sheet {
  const isTable = ['.csv', '.tsv', '.tab'].includes(extension);
  if (extension === '.json' || (!isTable && /^\s*(\[\s*[{"\]]|\{\s*")/.test(text))) {
    return readJson(text, flags);
  }
  assertRowLimit(occurrences(text, '\n') - 1);
  // Tabs or semicolons on every line are columns, whatever the file is called.
  const start = text
    .slice(0, 2000)
    .split(/[\r\n]+/)
    .slice(0, -1);
  const hasColumns =
    start.length > 1 &&
    [/\S\t/, /;/, /,\S/].some((delimiter) => start.every((line) => delimiter.test(line)));
  const namesColumns =
    (flags.id ?? flags.parent ?? flags.name ?? flags.path ?? flags.levels) !== undefined;
  const header = findHeader(
    text,
    flags,
    namesColumns || (flags.separator === undefined && (isTable || hasColumns)),
  );
  return header ? readDelimited(text, header, flags) : readPathLines(text);
}

/** The columns that are kept as they are. One without a header counts only if it holds something. */
function otherColumns({ headers, rows }: Sheet, used: (number | undefined)[]): number[] {
  return [...headers.keys()].filter(
    (at) => !used.includes(at) && (headers[at] !== '' || rows.some((row) => row[at])),
  );
}

function treeOfRows(sheet: Sheet, layout: Layout, flags: ReadFlags): FileTree {
  const { id, parent, name, levels } = layout;
  const ids = id === undefined ? undefined : readIds(sheet, id);
  const parents =
    sheet.parents ??
    (ids && parent !== undefined
      ? readParents(sheet, ids, parent, flags)
      : sheet.rows.map(() => ROOT));
  const fields = otherColumns(sheet, [id === name ? undefined : id, parent]).map(
    (column): Field => ({
      header: sheet.headers[column],
      isName: column === name,
      valueAt: (node) => sheet.rows[node][column],
    }),
  );
  if (levels.length > 0) {
    const paths = sheet.rows.map((row) =>
      levels.map((column) => textOf(row[column])).filter(Boolean),
    );
    if (flags.parent === undefined) warnOfDisagreement(sheet, paths, parents);
    if (name === undefined) {
      fields.unshift({ header: 'name', isName: true, valueAt: (node) => paths[node].at(-1) });
    }
  }
  return { parents, ids, fields };
}

function warnOfDisagreement(sheet: Sheet, paths: string[][], parents: ArrayLike<number>): void {
  const odd = [...paths.keys()].filter(
    (at) => paths[at].slice(0, -1).join('\0') !== (paths[parents[at]] ?? []).join('\0'),
  );
  if (odd.length === 0) return;
  notice(
    `The level columns disagree with the parent ids in ${count(odd.length, 'row')}, first on line ${sheet.lineOf(odd[0])}. ` +
      'The parent ids are used; to go by the levels, pass --levels.',
  );
}

function treeOfPaths(sheet: Sheet, { id, name, path, levels }: Layout, flags: ReadFlags): FileTree {
  const paths =
    path === undefined ? levelPaths(sheet, levels) : splitPaths(sheet, path, flags.separator);
  const columns = otherColumns(sheet, [path, ...levels]);
  const { names, parents, rows } = nodesOfPaths(sheet, paths, columns);
  const cellOf = (node: number, column: number): unknown => sheet.rows[rows[node] ?? -1]?.[column];

  let ids: string[] | undefined;
  if (id !== undefined && names.every((_, node) => textOf(cellOf(node, id)) !== '')) {
    ids = readIds(
      {
        ...sheet,
        rows: rows.map((row) => sheet.rows[row ?? 0]),
        lineOf: (node) => sheet.lineOf(rows[node] ?? 0),
      },
      id,
    );
  } else if (id !== undefined) notice('Some nodes have no id of their own, so all get new ones.');

  const kept = columns.filter((column) => column !== name && !(ids && column === id));
  return {
    parents,
    ids,
    fields: [
      {
        header: 'name',
        isName: true,
        valueAt: (node) => (name === undefined ? undefined : cellOf(node, name)) ?? names[node],
      },
      ...kept.map((column): Field => ({
        header: sheet.headers[column],
        valueAt: (node) => cellOf(node, column),
      })),
    ],
  };
}

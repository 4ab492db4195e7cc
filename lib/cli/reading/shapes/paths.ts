import { ROOT } from '../../../core/outline';
import { badInput } from '../../failure';
import { Guesses } from '../account';
import { columnsOf, nameField, otherColumns, type Field, type FileTree } from '../file-tree';
import { idColumn, nameColumn, quoted } from '../headers';
import { otherSeparatorIn, splitPath } from '../separators';
import { comparable, textOf, type ReadFlags, type Sheet } from '../sheet';
import { readIds } from './rows';

/** The nodes that some paths describe. One that only others' paths imply has no row. */
interface PathNodes {
  names: string[];
  parents: number[];
  rows: (number | undefined)[];
  /** The first row whose path leads through each node. */
  mentions: number[];
}

/** Where a sheet has its paths. `pathOf` is called for each row in turn. */
export interface Paths {
  description: string;
  columns: number[];
  usedFlags: (keyof ReadFlags)[];
  pathOf: (row: number, guesses: Guesses) => string[];
}

/** A path may be repeated only by a row that says nothing new. */
function nodesOfPaths(
  sheet: Sheet,
  { pathOf }: Paths,
  dataColumns: number[],
  guesses: Guesses,
): PathNodes {
  const nodes: PathNodes = { names: [], parents: [], rows: [], mentions: [] };
  const known = new Map<string, number>();
  for (const row of sheet.rows.keys()) {
    const path = pathOf(row, guesses);
    let node = ROOT;
    for (const name of path) {
      const key = `${node} ${comparable(name)}`;
      if (!known.has(key)) {
        known.set(key, nodes.names.push(name) - 1);
        nodes.parents.push(node);
        nodes.rows.push(undefined);
        nodes.mentions.push(row);
      }
      node = known.get(key) ?? ROOT;
    }
    const earlier = (nodes.rows[node] ??= row);
    if (earlier === row) continue;
    const differs = (column: number): boolean =>
      (sheet.rows[earlier][column] ?? null) !== (sheet.rows[row][column] ?? null);
    if (dataColumns.some(differs)) {
      throw badInput(
        `Line ${sheet.lineOf(row)} has the duplicate path "${path.join(' > ')}", which line ${sheet.lineOf(earlier)} has with other values.`,
      );
    }
    guesses.add(row, 'the path is that of an earlier row, and adds no node');
  }
  return nodes;
}

export function treeOfPaths(sheet: Sheet, paths: Paths, flags: ReadFlags): FileTree {
  const [id, name] = [idColumn(sheet.headers, flags), nameColumn(sheet.headers, flags)];
  const columns = otherColumns(sheet, paths.columns);
  const guesses = new Guesses(sheet.lineOf);
  const { names, parents, rows, mentions } = nodesOfPaths(sheet, paths, columns, guesses);
  const cellOf = (node: number, column: number): unknown => sheet.rows[rows[node] ?? -1]?.[column];
  const lineOf = (node: number): number => sheet.lineOf(rows[node] ?? mentions[node]);

  const hasIds = id !== undefined && names.every((_, node) => textOf(cellOf(node, id)) !== '');
  const ids = hasIds
    ? readIds({ ...sheet, rows: rows.map((row) => sheet.rows[row ?? 0]), lineOf }, id, flags)
    : undefined;
  const ownName = name !== undefined && columns.includes(name) ? name : undefined;
  const nameAt = (node: number): unknown =>
    (ownName === undefined ? null : cellOf(node, ownName)) ?? names[node];
  // Paths whose steps are codes say more than the tree and its names do.
  const areCodes =
    names.some((step, node) => comparable(textOf(nameAt(node))) !== comparable(step)) ||
    (paths.columns.length === 1 &&
      columns.length > 0 &&
      parents.some((parent) => parent !== ROOT) &&
      names.every((step, node) => parents[node] === ROOT || /^\d+$/.test(step)));
  const kept = [...(areCodes ? paths.columns : []), ...columns].filter(
    (column) => column !== name && !(ids && column === id),
  );
  const naming = ownName === undefined ? '' : `, with names in ${quoted(sheet.headers, ownName)}`;
  return {
    description: paths.description + naming,
    parents,
    ids,
    fields: [
      { ...nameField(nameAt), source: name === undefined ? undefined : sheet.headers[name] },
      ...kept.map((column): Field => ({
        header: sheet.headers[column],
        isPartialId: column === id && columns.includes(column),
        isOptional: !columns.includes(column),
        valueAt: (node) => cellOf(node, column),
      })),
    ],
    lineOf,
    isImplied: (node) => rows[node] === undefined,
    columns: columnsOf(sheet, paths.columns, id),
    guesses: guesses.list(),
    hasParents: paths.columns.length > 1,
    usedFlags: ['id', 'name', ...paths.usedFlags],
  };
}

/** For paths that are written out in one column. `place` says where, as in `in "path"`. */
export function treeOfPathColumn(
  sheet: Sheet,
  column: number,
  separator: string | undefined,
  place: string,
  flags: ReadFlags,
): FileTree {
  const unsplit = new Map<string, number>();
  const roots = new Set<string>();
  const pathOf = (row: number): string[] => {
    const path = splitPath(textOf(sheet.rows[row][column]), separator);
    if (!path) {
      if (!sheet.rows[row][column]) throw badInput(`Line ${sheet.lineOf(row)} has no path.`);
      const split = separator === undefined ? '' : `, as split at "${separator}"`;
      throw badInput(`Line ${sheet.lineOf(row)} has an empty name in its path${split}.`);
    }
    roots.add(path[0]);
    if (path.length === 1 && separator !== undefined) unsplit.set(path[0], row);
    return path;
  };
  const description =
    separator === undefined
      ? `names ${place}, with no separator in any`
      : `paths ${place}, split at "${separator}"`;
  const tree = treeOfPaths(
    sheet,
    { description, columns: [column], pathOf, usedFlags: ['path', 'separator'] },
    flags,
  );
  for (const [name, row] of unsplit) {
    const other = otherSeparatorIn(name, roots);
    if (other === undefined) continue;
    const doubt = `Line ${sheet.lineOf(row)} has "${other}" where other paths have "${separator}", and would be one name.`;
    return { ...tree, doubt };
  }
  return tree;
}

import { ROOT } from '../../core/outline';
import type { ReadFlags, Sheet } from './sheet';

export interface Field {
  header: string;
  /** The file's column that it comes from, if that has another header. */
  source?: string;
  /** It is the nodes' name, whatever its header. */
  isName?: boolean;
  /** It holds ids, but only for some of the nodes. */
  isPartialId?: boolean;
  /** The layout has yielded it, and a table may do without it. */
  isOptional?: boolean;
  /** Null for an empty cell, and undefined if the file says nothing. */
  valueAt: (node: number) => unknown;
}

/** Parents that rows name, and that have no row themselves. They come last among the nodes. */
export interface OutsideParents {
  first: number;
  keys: string[];
  by: 'id' | 'name';
  /** The error for one that the table lacks too. Without this, such a parent is created. */
  refusal?: (node: number) => Error;
}

/** Something that a reader has assumed of some rows, the first of which is on `line`. */
export interface Guess {
  text: string;
  rows: number;
  line: number;
}

/** The headers of a file, and those that have told the shape and the ids. */
export interface FileColumns {
  all: string[];
  shape: string[];
  id?: string;
}

/** A file's tree. Siblings are in the order of their indexes. */
export interface FileTree {
  /** How the file was understood, as in `an indented outline`. */
  description: string;
  /** The index of each node's parent, or ROOT. */
  parents: ArrayLike<number>;
  ids?: (string | undefined)[];
  /** The ids are the names, so a table that makes its own ids can do without them. */
  idsAreNames?: boolean;
  fields: Field[];
  lineOf: (node: number) => number;
  /** Whether a node has no row of its own, and is only a step in other rows' paths. */
  isImplied?: (node: number) => boolean;
  outside?: OutsideParents;
  /** The file says nothing about parents. */
  isFlat?: boolean;
  /** Set for a flat list that only a merge may take. It is the error if there is nothing to merge with. */
  refusalAsTree?: () => Error;
  /** The file has a column or a key for how it nests, so it means a node without a parent to be a root. */
  hasParents?: boolean;
  /** The flags that its reader has gone by, or would have. */
  usedFlags?: (keyof ReadFlags)[];
  /** Its values have JSON's types, and are not all text. */
  isJson?: boolean;
  /** The ids differ only within forests, which these fields tell apart. */
  scope?: Field[];
  columns?: FileColumns;
  guesses?: Guess[];
  /** Why the tree may not be the one that was meant. A flag that names the layout overrules it. */
  doubt?: string;
}

export function nests({ parents }: FileTree): boolean {
  return Array.prototype.some.call(parents, (parent) => parent !== ROOT);
}

export function isOutside({ outside }: FileTree, node: number): boolean {
  return outside !== undefined && node >= outside.first;
}

/** The columns that are kept as they are. One without a header counts only if it holds something. */
export function otherColumns({ headers, rows }: Sheet, used: (number | undefined)[]): number[] {
  return [...headers.keys()].filter(
    (at) => !used.includes(at) && (headers[at] !== '' || rows.some((row) => row[at])),
  );
}

export function columnsOf(sheet: Sheet, shape: number[], id?: number): FileColumns {
  const headerOf = (column: number): string => sheet.headers[column];
  return {
    all: otherColumns(sheet, []).map(headerOf),
    shape: shape.map(headerOf),
    id: id === undefined ? undefined : headerOf(id),
  };
}

/** Adds what the file has beside its rows, which is stored nowhere. */
export function withOtherColumns(tree: FileTree, others: string[], shape: string[] = []): FileTree {
  const { columns = { all: [], shape: [] } } = tree;
  const all = [...columns.all, ...others];
  return { ...tree, columns: { ...columns, all, shape: [...columns.shape, ...shape] } };
}

/** The fields of a tree whose nodes are the sheet's rows. */
export function fieldsOf(sheet: Sheet, used: (number | undefined)[], name?: number): Field[] {
  return otherColumns(sheet, used).map((column) => ({
    header: sheet.headers[column],
    isName: column === name,
    valueAt: (node) => sheet.rows.at(node)?.[column],
  }));
}

export function nameField(valueAt: Field['valueAt']): Field {
  return { header: 'name', isName: true, valueAt };
}

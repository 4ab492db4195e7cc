/** What every file format is read into: rows of cells under headers. An empty cell is null. */
export interface Sheet {
  headers: string[];
  rows: unknown[][];
  lineOf: (row: number) => number;
  /** Given where the file itself nests its rows: the index of each row's parent, or ROOT. */
  parents?: number[];
}

export interface ReadFlags {
  id?: string;
  parent?: string;
  name?: string;
  path?: string;
  levels?: string[];
  separator?: string;
  children?: string;
  rootValue?: string;
  encoding?: string;
}

/** A header without its case, spacing and punctuation. */
export function squash(header: string): string {
  return header.toLowerCase().replace(/[^\p{L}\p{M}\p{N}]/gu, '');
}

export function textOf(cell: unknown): string {
  return cell === null || cell === undefined ? '' : String(cell).trim();
}

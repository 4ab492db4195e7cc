import { ROOT } from '../../outline/outline';
import { badInput } from '../failure';
import { assertRowLimit } from './decode';
import { textOf, type Sheet } from './sheet';

/** In order of trust: a slash may well be part of a name where arrows divide the names. */
const SEPARATORS = [' > ', '»', '›', '→', '->', '::', '>', ' / ', '|', '\\', '/'];

/** The nodes that some paths describe. One that only others' paths imply has no row. */
export interface PathNodes {
  names: string[];
  parents: number[];
  rows: (number | undefined)[];
}

export function splitPaths(
  { rows, lineOf }: Sheet,
  column: number,
  given: string | undefined,
): string[][] {
  const texts = rows.map((row) => textOf(row[column]).replaceAll('\u00a0', ' '));
  const counts = SEPARATORS.map(
    (candidate) => texts.filter((text) => text.includes(candidate)).length,
  );
  // One stray arrow in a list of slashes is part of a name.
  const separator =
    given ?? SEPARATORS[counts.findIndex((count) => count * 2 >= Math.max(...counts))];
  return texts.map((text, at) => {
    const names = text.split(separator).map((name) => name.trim());
    const path = names.slice(names[0] === '' ? 1 : 0, names.at(-1) === '' ? -1 : undefined);
    if (path.length > 0 && !path.includes('')) return path;
    throw badInput(
      `Line ${lineOf(at)} has an empty name in its path, as split at "${separator}". Mend it, or pass --separator.`,
    );
  });
}

/** Empty cells on the left repeat the row above, as in an outline or under merged cells. */
export function levelPaths({ rows, headers, lineOf }: Sheet, columns: number[]): string[][] {
  let above: string[] = [];
  return rows.map((row, at) => {
    const cells = columns.map((column) => textOf(row[column]));
    const first = cells.findIndex(Boolean);
    const path = cells
      .slice(0, cells.findLastIndex(Boolean) + 1)
      .map((cell, level) => (level < first ? (above[level] ?? '') : cell));
    if (path.length > 0 && !path.includes('')) return (above = path);
    throw badInput(
      `Line ${lineOf(at)} has nothing under "${headers[columns[Math.max(0, path.indexOf(''))]]}", so its place is unknown.`,
    );
  });
}

/** A path may be repeated only by a row that says nothing new. */
export function nodesOfPaths(sheet: Sheet, paths: string[][], dataColumns: number[]): PathNodes {
  const nodes: PathNodes = { names: [], parents: [], rows: [] };
  const known = new Map<string, number>();
  paths.forEach((path, row) => {
    let node = ROOT;
    for (const name of path) {
      // Names that look alike are one name, however their accents and spaces are encoded.
      const key = `${node} ${name.normalize().replaceAll('\u00a0', ' ')}`;
      if (!known.has(key)) {
        known.set(key, nodes.names.push(name) - 1);
        nodes.parents.push(node);
        nodes.rows.push(undefined);
        assertRowLimit(known.size);
      }
      node = known.get(key) ?? ROOT;
    }
    const earlier = (nodes.rows[node] ??= row);
    const differs = (column: number): boolean =>
      JSON.stringify(sheet.rows[earlier][column] ?? null) !==
      JSON.stringify(sheet.rows[row][column] ?? null);
    if (earlier !== row && dataColumns.some(differs)) {
      throw badInput(
        `Line ${sheet.lineOf(row)} has the duplicate path "${path.join(' > ')}", which line ${sheet.lineOf(earlier)} has with other values.`,
      );
    }
  });
  return nodes;
}

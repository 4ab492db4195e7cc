import { breakCycles, ROOT } from '../../../core/outline';
import { badInput } from '../../failure';
import { Guesses } from '../account';
import { flagWith } from '../claims';
import type { FileTree, Guess } from '../file-tree';
import { findForests, type Forests } from '../forests';
import {
  comparable,
  countWhere,
  keyText,
  NO_PARENT,
  squash,
  textOf,
  textsOf,
  WHOLE_FLOAT,
  type ReadFlags,
  type Sheet,
} from '../sheet';
import { assertDistinct, treeOfRows } from './rows';

/** Columns by which rows name each other. */
export interface LinkColumns {
  description: string;
  parent: number;
  /** What the parent column holds: ids, or the values of another column, such as the names. */
  key: number;
  id: number | undefined;
  /** A parent without a row is a root, if the table does not have it either. */
  createsRoots?: boolean;
  /** A parent of 0 is such a root, and no mark for "no parent". */
  zeroIsNode?: boolean;
}

interface Links {
  /** For the rows, and then for the parents that have none. */
  parents: Int32Array;
  outside: string[];
  cycles: number[][];
  guesses: Guess[];
}

function resolveLinks(
  sheet: Sheet,
  { parent, key, id, zeroIsNode }: LinkColumns,
  rootValue?: string,
  forestOf: Forests['keyOf'] = () => '',
): Links {
  const keys = textsOf(sheet, key);
  const rowOf = new Map<string, number>();
  const repeated = new Map<string, number>();
  keys.forEach((text, at) =>
    (rowOf.has(forestOf(at) + text) ? repeated : rowOf).set(forestOf(at) + text, at),
  );
  const areFloats = keys.every((text) => WHOLE_FLOAT.test(text));
  const outside = new Map<string, number>();
  const guesses = new Guesses(sheet.lineOf);

  const parentOf = (row: unknown[], at: number): number => {
    const written = textOf(row[parent]);
    if (written === '' || written === (rootValue === 'self' ? keys[at] : rootValue)) return ROOT;
    const whole = keyText(written);
    const forest = forestOf(at);
    const found =
      rowOf.get(forest + written) ??
      rowOf.get(forest + (areFloats ? `${whole}.0` : whole)) ??
      rowOf.get(forest + comparable(written)) ??
      rowOf.get(forest + written.normalize('NFD'));
    const twin = found === undefined ? undefined : repeated.get(forest + keys[found]);
    if (found !== undefined && twin !== undefined) {
      throw badInput(
        `Line ${sheet.lineOf(at)} names the parent "${written}", which is on line ${sheet.lineOf(found)} and on line ${sheet.lineOf(twin)}.`,
      );
    }
    if (found !== undefined) {
      if (key !== id) guesses.add(at, `the parent is found by its "${sheet.headers[key]}"`);
      if (keys[found] !== written) {
        guesses.add(at, 'the parent is spelt unlike its own row, as 7.0 is for 7');
      }
      return found;
    }
    if (NO_PARENT.test(written) && !(zeroIsNode && whole === '0')) {
      guesses.add(at, `"${written}" is taken for no parent`);
      return ROOT;
    }
    const missing = forest + comparable(whole);
    if (!outside.has(missing)) outside.set(missing, keys.length + outside.size);
    return outside.get(missing) ?? ROOT;
  };
  const ofRows = sheet.rows.map(parentOf);
  const parents = new Int32Array(keys.length + outside.size).fill(ROOT);
  parents.set(ofRows);
  const cycles = breakCycles(parents);
  // Where some roots are written in another way, a node that is its own parent is a mistake.
  const areRoots =
    cycles.length > 0 &&
    cycles.every(({ length }) => length === 1) &&
    countWhere(Array.from(parents), (each) => each === ROOT) === cycles.length &&
    cycles.length < parents.length;
  if (areRoots) {
    for (const [root] of cycles.splice(0)) {
      guesses.add(root, 'a node that is its own parent is a root');
    }
  }
  const missing = Array.from(outside.keys(), (text) => text.slice(text.lastIndexOf('\0') + 1));
  return { parents, outside: missing, cycles, guesses: guesses.list() };
}

function cycleError(
  cycle: number[],
  keys: string[],
  lineOf: Sheet['lineOf'],
  advice: string = '',
): Error {
  const steps = [...cycle.slice(0, 10), cycle[0]].map((at) => keys[at]);
  return badInput(
    `Line ${lineOf(cycle[0])} is in a cycle of parents: ${steps.join(' → ')}.${advice}`,
  );
}

function assertNoCycle(sheet: Sheet, { key }: LinkColumns, { parents, cycles }: Links): void {
  const cycle = cycles.at(0);
  if (!cycle) return;
  const mayBeRoots =
    cycles.every(({ length }) => length === 1) && (cycles.length > 1 || parents.includes(cycle[0]));
  const advice = mayBeRoots ? ' If roots are their own parent, pass --root-value self.' : '';
  throw cycleError(cycle, textsOf(sheet, key), sheet.lineOf, advice);
}

function missingParentError(
  sheet: Sheet,
  { parents, outside }: Links,
  node: number,
  by: string,
): Error {
  const size = sheet.rows.length;
  const key = outside[node - size];
  const others =
    outside.length > 1 ? ` The file names ${outside.length} parents that it has no row for.` : '';
  // Beside other roots, or other missing parents, it is more likely a row that was lost.
  const advice =
    outside.length === 1 && parents.indexOf(ROOT) === size
      ? ` If it stands for "no parent", pass ${flagWith('root-value', key)}. To create it as the root, pass --layout edges.`
      : '';
  return badInput(
    `Line ${sheet.lineOf(parents.indexOf(node))} names a missing parent: no row has the ${by} ${key}.${others}${advice}`,
  );
}

/** The tree of rows that name their parents, in any row order. */
export function treeOfLinks(sheet: Sheet, columns: LinkColumns, flags: ReadFlags): FileTree {
  const { description, parent, key, id, createsRoots } = columns;
  const forests =
    squash(sheet.headers[key]) === 'id' ? findForests(sheet, parent, flags) : undefined;
  const tree = treeOfRows(
    sheet,
    { description, parents: [], used: [parent], id, forests, usedFlags: ['parent', 'rootValue'] },
    flags,
  );
  const links = resolveLinks(sheet, columns, flags.rootValue, forests?.keyOf);
  assertNoCycle(sheet, columns, links);
  const { parents, outside: keys, guesses } = links;
  if (keys.length === 0) return { ...tree, parents, guesses };

  const first = sheet.rows.length;
  const isNumber = (text: string | undefined): boolean => /^-?\d*$/.test(text ?? '');
  const areNames = key !== id || (!!tree.ids?.every(isNumber) && !keys.some(isNumber));
  const by = areNames && tree.fields.some(({ isName }) => isName) ? 'name' : 'id';
  const refusal = (node: number): Error => missingParentError(sheet, links, node, by);
  return {
    ...tree,
    parents,
    guesses,
    ids: tree.ids?.concat(keys.map((text) => (by === 'id' ? text : undefined))),
    fields: tree.fields.map((field) =>
      field.isName
        ? { ...field, valueAt: (node) => (node < first ? field.valueAt(node) : keys[node - first]) }
        : field,
    ),
    lineOf: (node) => sheet.lineOf(node < first ? node : parents.indexOf(node)),
    outside: { first, keys, by, refusal: createsRoots ? undefined : refusal },
  };
}

/** For rows whose keys tell their parents' keys, as 1.2 tells 1. A root's is empty. */
export function parentsByKey(
  kind: string,
  keys: string[],
  parentKeys: string[],
  lineOf: Sheet['lineOf'],
): number[] {
  // Rows may share a key as long as no row needs to tell them apart.
  const named = new Set(parentKeys);
  assertDistinct(
    kind,
    keys.map((key) => (named.has(key) ? key : undefined)),
    lineOf,
  );
  const rowOf = new Map(keys.map((key, at) => [key, at]));
  return parentKeys.map((key, at) => {
    const parent = key === '' ? ROOT : rowOf.get(key);
    if (parent !== undefined) return parent;
    throw badInput(`Line ${lineOf(at)} names a missing parent: no row has the ${kind} ${key}.`);
  });
}

/** A parent and a child by their keys, and the line that joins them. */
export type Edge = [parent: string, child: string, line: () => number];

/** For edges that stand beside the rows. Gives the parent of each child's row, in the order of the edges. */
export function parentsByEdges(
  keys: string[],
  edges: Edge[],
  lineOf: Sheet['lineOf'],
): Map<number, number> {
  const rowOf = new Map(keys.map((key, at) => [keyText(key), at]));
  keys.forEach((key, at) => rowOf.set(key, at));
  const parentOf = new Map<number, number>();
  for (const [from, to, line] of edges) {
    const [parent, child] = [from, to].map((key, end) => {
      const row = rowOf.get(key) ?? rowOf.get(keyText(key));
      if (row !== undefined) return row;
      throw badInput(
        `Line ${line()} names a missing ${end ? 'child' : 'parent'}: no row has the id ${key}.`,
      );
    });
    const other = parentOf.get(child) ?? parent;
    if (other !== parent) {
      throw badInput(
        `Line ${line()} gives "${to}" two parents, "${keys[other]}" and "${from}", so this is no tree.`,
      );
    }
    parentOf.set(child, parent);
  }
  const cycle = breakCycles(Int32Array.from(keys, (_, row) => parentOf.get(row) ?? ROOT)).at(0);
  if (cycle) throw cycleError(cycle, keys, lineOf);
  return parentOf;
}

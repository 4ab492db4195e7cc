import type Big from 'big.js';
import { listIds, NestedSetError } from './errors';
import { parseDecimal } from './intervals/space';
import { BoundsWalk, encloses } from './intervals/walk';
import { isRecord } from './options';
import { outlineFromLinks, ROOT, type Link } from './outline';
import { field, idKey, keyOf, looseScopeText, scopeText } from './rows';
import { show } from './show';
import type { AnyRow, Nested, NestedSetConfig } from './types';

interface Placed {
  at: number;
  forest: string;
  lft: Big;
  rgt: Big;
}

export function placeOf(row: object, config: NestedSetConfig, at: number = 0): Placed | undefined {
  const lft = parseDecimal(field(row, config.leftColumn));
  const rgt = parseDecimal(field(row, config.rightColumn));
  if (!lft || !rgt) return undefined;
  const absent = config.scope.filter((column) => !(keyOf(row, column) in row));
  if (absent.length === 0) return { at, forest: scopeText(row, config), lft, rgt };
  throw new NestedSetError(
    'INVALID_INPUT',
    `Bounds repeat from one scope to the next, so these rows need their scope to be compared. Select these columns too: ${absent.join(', ')}.`,
  );
}

/** The nearest row that encloses each row, for those that have bounds. */
function enclosing(rows: readonly object[], config: NestedSetConfig): Map<number, number> {
  const placed = rows
    .flatMap((row, at) => placeOf(row, config, at) ?? [])
    .sort((a, b) => (a.forest === b.forest ? a.lft.cmp(b.lft) : a.forest < b.forest ? -1 : 1));
  const found = new Map<number, number>();
  const walk = new BoundsWalk<Placed>((open, next) => !isAbove(open, next));
  for (const node of placed) {
    const parent = walk.enter(node);
    if (parent) found.set(node.at, parent.at);
  }
  return found;
}

export function isAbove(outer: Placed, inner: Placed): boolean {
  return outer.forest === inner.forest && encloses(outer, inner);
}

/** The `scopeText` of each row. It is slow to make, and neighbouring rows mostly share it. */
function scopeTexts(rows: readonly AnyRow[], config: NestedSetConfig): string[] {
  const keys = config.scope.map((column) => keyOf(rows[0], column));
  let text = '';
  return rows.map((row, at) => {
    if (at === 0 || keys.some((key) => row[key] !== rows[at - 1][key])) {
      text = scopeText(row, config);
    }
    return text;
  });
}

/** Where the rows are from several forests, each id includes its scope, since ids may repeat between scopes. */
function linksIn(rows: readonly AnyRow[], config: NestedSetConfig): Link<unknown>[] {
  const [id, parent] = [config.idColumn, config.parentColumn].map((column) =>
    keyOf(rows[0], column),
  );
  const scopes = config.scope.length > 0 ? scopeTexts(rows, config) : [];
  if (scopes.every((scope) => scope === scopes[0])) {
    return rows.map((row) => ({
      id: idKey(row[id]),
      parent: row[parent] === null ? null : idKey(row[parent]),
    }));
  }

  const exactId = (at: number, key: string): string => scopes[at] + String(rows[at][key]);
  const looseId = (at: number, key: string): string =>
    looseScopeText(rows[at], config) + String(rows[at][key]);
  const ids = new Set(rows.map((_, at) => exactId(at, id)));
  let byLooseId: Map<string, string> | undefined;
  const parentOf = (at: number): string => {
    if (ids.has(exactId(at, parent))) return exactId(at, parent);
    // An adopted child may spell its scope 'acme' under a parent that spells it 'Acme'.
    byLooseId ??= new Map(rows.map((_, each) => [looseId(each, id), exactId(each, id)]));
    return byLooseId.get(looseId(at, parent)) ?? exactId(at, parent);
  };
  return rows.map((row, at) => ({
    id: exactId(at, id),
    parent: row[parent] === null ? null : parentOf(at),
  }));
}

/** For each row, the index of its parent or else of its nearest ancestor in the list; or ROOT. */
export function parentsIn(rows: readonly object[], config: NestedSetConfig): Int32Array {
  if (!Array.isArray(rows) || !rows.every(isRecord)) {
    throw new NestedSetError('INVALID_INPUT', `Expected an array of rows, but got ${show(rows)}.`);
  }
  const [first = {}] = rows;
  const has = (column: string): boolean => keyOf(first, column) in first;
  const linked = !config.boundsOnly && has(config.idColumn) && has(config.parentColumn);
  if (rows.length > 0 && !linked && !(has(config.leftColumn) && has(config.rightColumn))) {
    throw new NestedSetError(
      'INVALID_INPUT',
      'To be nested, rows need their bounds, or their id and parent. Select those columns too.',
    );
  }
  const absent = config.scope.filter((column) => !has(column));
  if (
    absent.length > 0 &&
    has(config.idColumn) &&
    new Set(rows.map((row) => String(field(row, config.idColumn)))).size < rows.length
  ) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `Some of these rows share an id, so they need their scope to be nested. Select these columns too: ${absent.join(', ')}.`,
    );
  }
  if (!linked) {
    const byBounds = enclosing(rows, config);
    return Int32Array.from(rows, (_, at) => byBounds.get(at) ?? ROOT);
  }

  const { parents, orphans, cycles } = outlineFromLinks(linksIn(rows, config));
  if (cycles.length > 0) {
    const ids = listIds(cycles.flat().map((at) => String(field(rows[at], config.idColumn))));
    throw new NestedSetError(
      'CORRUPT_TREE',
      `These nodes are in a cycle of parents: ${ids}. Mend their parent ids and call rebuild(), or pass it { orphans: 'root' }.`,
    );
  }
  // A whole branch has one orphan, its top. Only more of them can mean that rows were left out.
  const tops = parents.reduce((count, parent) => count + (parent === ROOT ? 1 : 0), 0);
  if (orphans.length > 0 && tops > 1) {
    const byBounds = enclosing(rows, config);
    for (const at of orphans) parents[at] = byBounds.get(at) ?? ROOT;
  }
  return parents;
}

/** Puts each node into the `children` of its parent, and gives the top nodes. It changes the nodes. */
export function nestByParents<Row extends object>(
  nodes: Row[],
  parents: Int32Array,
): Nested<Row>[] {
  const nested = nodes as Nested<Row>[];
  for (const node of nested) node.children = [];
  const tops: Nested<Row>[] = [];
  nested.forEach((node, at) =>
    (parents[at] === ROOT ? tops : nested[parents[at]].children).push(node),
  );
  return tops;
}

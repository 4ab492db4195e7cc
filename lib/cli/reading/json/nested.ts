import { isRecord } from '../../../core/options';
import { ROOT } from '../../../core/outline';
import type { AnyRow } from '../../../core/types';
import { badInput } from '../../failure';
import { attempt, flagWith, type Claim, type Readings } from '../claims';
import { columnReadings } from '../columns';
import { claimParentIds } from '../columns/parent-ids';
import { isOutside, withOtherColumns, type FileTree } from '../file-tree';
import { findForests } from '../forests';
import { choosesColumns, parentColumn } from '../headers';
import { treeOfRows } from '../shapes/rows';
import { countWhere, squash, type ReadFlags } from '../sheet';
import { looksLikeNode, sheetOfObjects, type ObjectSheet } from './objects';
import type { JsonFile } from './parse';

/** Keys that mean children wherever they hold objects like their holder. */
const CHILD_WORDS = /^(child|sub|kids|descendants)/;
/** The keys by which a node is known or placed. Its children would have them too. */
const NODE_KEYS = /^(name|title|label|text|parent(id)?|path)$/;

function childrenKeys({ children = 'children' }: ReadFlags): string[] {
  return [children, ...children.split(',')].map(squash);
}

export function isChildrenKey(key: string, flags: ReadFlags): boolean {
  return childrenKeys(flags).includes(squash(key));
}

const nodeKeysOf = (object: AnyRow): string[] =>
  Object.keys(object).filter((key) => NODE_KEYS.test(squash(key)));

function isAlike(holder: AnyRow, child: AnyRow): boolean {
  const keys = nodeKeysOf(holder);
  return keys.length > 0
    ? keys.every((key) => key in child)
    : Object.keys(holder).some((key) => key in child);
}

/** Whether an object is the root of what it holds under `key`, and not just a wrapper around it. */
export function isRootOf(object: AnyRow, key: string): boolean {
  const children = (object[key] as unknown[]).filter(isRecord);
  if (!looksLikeNode(object) || !isAlike(object, children[0])) return false;
  if (children.some((child) => key in child)) return true;
  return CHILD_WORDS.test(squash(key));
}

/** What is known of a key that holds lists. */
interface ListKey {
  /** Its objects have their holder's name, parent and path keys. */
  isAlike: boolean;
  /** Those objects have this key again, or say where they belong. */
  isProven: boolean;
  holdsObjects: boolean;
}

/** The keys that hold lists of objects, from the top down, and those with names below the last. */
function findListKeys(tops: unknown[]): Map<string, ListKey> {
  const found = new Map<string, ListKey>();
  const pending = tops.filter(isRecord).map((node) => ({ node, isTop: true }));
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { node, isTop } = next;
    for (const [key, value] of Object.entries(node)) {
      if (!Array.isArray(value) || value.length === 0) continue;
      const children = value.filter(isRecord);
      if (children.length === 0 && (isTop || typeof value[0] !== 'string')) continue;
      const known = found.get(key) ?? {
        isAlike: true,
        isProven: CHILD_WORDS.test(squash(key)),
        holdsObjects: false,
      };
      found.set(key, known);
      known.holdsObjects ||= children.length > 0;
      for (const child of children) {
        known.isAlike &&= isAlike(node, child);
        known.isProven ||= key in child || nodeKeysOf(node).some((own) => /parent|path/i.test(own));
        pending.push({ node: child, isTop: false });
      }
    }
  }
  return found;
}

function treeOfNesting(sheet: ObjectSheet, keys: string[], flags: ReadFlags): FileTree {
  if (sheet.rows.length === 0) throw badInput('The file has no rows.');
  const description = `objects nested under ${keys.map((key) => `"${key}"`).join(' and ')}`;
  const forests = findForests(sheet, sheet.parents, flags);
  const tree = treeOfRows(
    sheet,
    { description, parents: sheet.parents, forests, usedFlags: ['children'] },
    flags,
  );
  return { ...withOtherColumns(tree, [], keys), hasParents: true };
}

/** Nested objects may name their parents too. Where the two disagree, a flag has to choose. */
function nestedClaims(sheet: ObjectSheet, keys: string[], flags: ReadFlags): Claim[] {
  const flag = flagWith('children', keys.join());
  const nested: Claim = { evidence: 'stated', flag, read: () => treeOfNesting(sheet, keys, flags) };
  const hasParents = attempt(() => parentColumn(sheet.headers, flags)) !== undefined;
  if (!hasParents || (flags.children !== undefined && flags.parent === undefined)) return [nested];
  const byIds = attempt(() => claimParentIds(sheet, flags));
  const linked = byIds && attempt(byIds.read);
  const disagrees = (parent: number, at: number): boolean =>
    !!linked &&
    ![ROOT, parent].includes(linked.parents[at]) &&
    !isOutside(linked, linked.parents[at]);
  if (!byIds || !linked || !sheet.parents.some(disagrees)) return [nested];
  if (flags.parent !== undefined) return [byIds];
  return [nested, byIds].map((claim) => ({ ...claim, evidence: 'shown' }));
}

export function hasChildrenKey(value: unknown, flags: ReadFlags): boolean {
  return isRecord(value) && Object.keys(value).some((key) => isChildrenKey(key, flags));
}

/** Whether the objects' lists of children name other objects of the file, and do not hold them. */
function listsChildIds(tops: unknown[], flags: ReadFlags, topKeys?: string[]): boolean {
  const objects = tops.filter(isRecord);
  const items = objects.flatMap((top) =>
    Object.entries(top).flatMap(([key, value]) => (isChildrenKey(key, flags) ? (value ?? []) : [])),
  );
  if (items.length === 0 || items.some((item) => typeof item === 'object')) return false;
  // Among objects that have no ids, such a list may also give the names of leaves.
  const names = new Set(objects.map(({ name }) => name));
  const hasNames = !topKeys && objects.every((top) => 'name' in top && !('id' in top));
  return !hasNames || countWhere(items, (item) => names.has(item)) * 2 > items.length;
}

function noFlatList(): never {
  throw badInput('The objects nest, so the file is no flat list.');
}

/** The readings of a list of objects, nested or flat. */
export function objectReadings(
  file: JsonFile,
  tops: unknown[],
  flags: ReadFlags,
  topKeys?: string[],
): Readings {
  if (listsChildIds(tops, flags, topKeys)) {
    const sheet = sheetOfObjects(file, tops, () => false, topKeys);
    const children = sheet.headers.find((key) => isChildrenKey(key, flags));
    // A number under "children" is their count.
    const areLists = sheet.documents?.has(sheet.headers.indexOf(children ?? ''));
    return columnReadings(sheet, areLists ? { ...flags, children } : flags);
  }
  const follow = (keys: string[]): ObjectSheet =>
    sheetOfObjects(file, tops, (key) => isChildrenKey(key, flags) || keys.includes(key), topKeys);
  const listKeys = findListKeys(tops);
  const candidates = [...listKeys.keys()];
  const isDeclared = tops.some((top) => hasChildrenKey(top, flags));
  if (!isDeclared && flags.children !== undefined) {
    const others = candidates.length > 0 ? ` Lists stand under: ${candidates.join(', ')}.` : '';
    throw badInput(`No node has "${flags.children}", which --children names.${others}`);
  }
  const isOpen =
    !isDeclared && (flags.children ?? flags.layout ?? flags.path ?? flags.levels) === undefined;

  const proven = [...listKeys].flatMap(([key, found]) =>
    found.holdsObjects && found.isAlike && found.isProven ? key : [],
  );
  const second = proven.find((key) => !isChildrenKey(key, flags));
  if (isDeclared && second !== undefined && flags.children === undefined) {
    throw badInput(
      `Objects like the nodes stand under "${second}" as well as under "children". If they are nodes, pass ${flagWith('children', `children,${second}`)}. If they are values, pass --children children.`,
    );
  }
  if (isOpen && proven.length > 0) {
    const sheet = follow(proven);
    // Lists of related nodes repeat ids, which children do not.
    const isTree = (): boolean => !!attempt(() => treeOfNesting(sheet, proven, flags));
    const mayBeFlat = attempt(() => parentColumn(sheet.headers, flags)) !== undefined;
    if (!mayBeFlat || isTree()) {
      return { claims: nestedClaims(sheet, proven, flags), flat: noFlatList };
    }
  }

  const sheet = follow([]);
  const keys = candidates.filter((key) => isChildrenKey(key, flags));
  if (sheet.parents.some((parent) => parent !== ROOT)) {
    return { claims: nestedClaims(sheet, keys, flags), flat: noFlatList };
  }
  // The sheet has no column for lists of children that were all empty.
  const readings = columnReadings(sheet, { ...flags, children: undefined });
  // Empty lists of children say that these are roots, which only a parent column overrules.
  if (isDeclared && !choosesColumns(flags) && parentColumn(sheet.headers, flags) === undefined) {
    return {
      claims: nestedClaims(sheet, [flags.children ?? 'children'], flags),
      flat: readings.flat,
    };
  }
  const areNodes =
    tops.every(looksLikeNode) ||
    [...listKeys.values()].some((found) => found.holdsObjects && found.isAlike);
  if (!isOpen || !areNodes || candidates.length === 0) return readings;
  const possible: Claim = {
    evidence: 'possible',
    flag: flagWith('children', candidates.join()),
    read: () => treeOfNesting(follow(candidates), candidates, flags),
  };
  return { ...readings, claims: [...readings.claims, possible] };
}
